#include "solver/continuation/levels.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <limits>
#include <utility>

#include "solver/continuation/resolution.hpp"

namespace sknr {
namespace {

/// A cluster is split until its parts have this resolution at the next epsilon. More makes levels
/// larger, and less makes each a worse start for the next.
constexpr double least_resolution = 10;
/// A level that saves less than this is not worth the passes that it takes to leave it.
constexpr double least_saving = 1.5;
/// Nor is one with fewer than this many times the points of the last.
constexpr double least_growth = 1.1;
/// In d dimensions, the mass in a neighbourhood falls as ε to the power d / 2. Two stages measure
/// that power, within these bounds.
constexpr double first_power = 1.5;
constexpr double least_power = 0.5;
constexpr double most_power = 3;

/// Splitting clusters of k points gives k times the rows and k² times the entries. Two thirds of a
/// stage's work go with the rows, so it grows by (2 k + k²) / 3.
double saving_of(const Groups& clusters) {
  double sum = 0;
  for (const double k : clusters.merging.sums(std::vector<double>(clusters.starts.size(), 1)))
    sum += k * (k + 2);
  return clusters.layout.comm().sum(sum) / 3 / static_cast<double>(clusters.layout.size());
}

double points_of(const Partition& partition) {
  return static_cast<double>(partition.sources.layout.size() +
                             (partition.targets ? partition.targets->layout.size() : 0));
}

}  // namespace

Levels::UsedPartition::UsedPartition(Partition clusters)
    : partition(std::move(clusters)), saving(saving_of(partition.sources)) {
  // Each side's figure is for splitting both alike, so the two are averaged.
  saving = std::sqrt(saving * (partition.targets ? saving_of(*partition.targets) : 1));
}

Levels::Levels(const Level& full, const KernelFactory& kernels)
    : kernels_(kernels), full_(std::make_shared<Level>(full)), current_(full_) {}

double Levels::saving() const { return is_full() ? 1 : partitions_.back().saving; }

void Levels::start_cold() {
  start(std::numeric_limits<double>::infinity(), std::numeric_limits<double>::infinity());
}

void Levels::start_warm(double epsilon, std::span<const double> g) {
  // If a row spreads over s columns, a column spreads over s n / m rows.
  const double columns = estimate_support(*full_, epsilon, g) / least_resolution;
  const CostData& cost = *full_->cost;
  start(columns * static_cast<double>(cost.rows()) / static_cast<double>(cost.columns()), columns);
}

/// Moves to a level whose clusters have at most so many points on average.
void Levels::start(double rows_each, double columns_each) {
  const auto clusters = [&](Index points, double each) {
    // A power of two lets an even cloud end on one depth of its tree.
    const auto most = static_cast<double>(
        std::bit_floor<std::uint64_t>(points / kernels_.thresholds().coarsest_points));
    return points / static_cast<Index>(std::max(1.0, std::min(each, most)));
  };
  const CostData& cost = *full_->cost;
  const Index rows = clusters(cost.rows(), rows_each);
  const Index columns = clusters(cost.columns(), columns_each);
  if (full_->forbids_pairs || (rows == cost.rows() && columns == cost.columns())) return;
  coarsening_ = cost.coarsening(full_->source_weights.values(), full_->target_weights.values(),
                                kernels_.thresholds().points_per_rank);
  partitions_.emplace_back(coarsening_->coarsest(rows, columns));
  enter_last_partition();
}

void Levels::refine(const SemiDual& dual, const Iterate& x, double epsilon) {
  if (is_full()) return;
  const Resolution now = measure_resolution(*dual.kernel().entries(), x.plan);
  const double power =
      last_ ? (last_->log_mass - now.log_mass) / std::log(last_->epsilon / dual.epsilon())
            : first_power;
  last_ = {dual.epsilon(), now.log_mass};

  // A part with the share s of its cluster's weight will have the resolution now × shrink / s. So
  // the largest share allowed is now × shrink / least_resolution.
  const double shrink = dual.comm().agreed(
      std::pow(epsilon / dual.epsilon(), std::clamp(power, least_power, most_power)));
  const auto shares = [&](std::vector<double> resolutions) {
    for (double& value : resolutions) value *= shrink / least_resolution;
    return resolutions;
  };
  partitions_.back().epsilon = dual.epsilon();
  Partition finer =
      coarsening_->refined(partitions_.back().partition, shares(now.sources), shares(now.targets));
  if (points_of(finer) < least_growth * points_of(partitions_.back().partition)) return;
  partitions_.emplace_back(std::move(finer));
  full_is_faster(partitions_.back().partition, epsilon) ? move_to_full() : enter_last_partition();
}

/// Through factors, a point of the full level may take far less than a cluster.
bool Levels::full_is_faster(const Partition& partition, double epsilon) const {
  // In entries of a tile. A cluster's row grows with the dimension, and so does leaving the level.
  constexpr double per_cluster_on_a_line = 3500;
  constexpr double least_per_point = 1000;
  constexpr Accuracy inexact{.cutoff = 5, .slack = 1e-2, .precise = false};
  const CostData& cost = *full_->cost;
  const auto dimension = static_cast<double>(cost.dimension());
  const double work = per_cluster_on_a_line * dimension * dimension * points_of(partition);
  return work > least_per_point * static_cast<double>(cost.rows() + cost.columns()) &&
         work > kernels_.factored_work(cost, epsilon, inexact);
}

void Levels::backtrack(double epsilon) {
  last_.reset();
  // The last partition is the one in use, or the one that gave way to the full level.
  const std::size_t before = partitions_.size();
  while (partitions_.size() > 1 && partitions_[partitions_.size() - 2].epsilon <= epsilon)
    partitions_.pop_back();
  if (partitions_.size() < before) enter_last_partition();
}

void Levels::enter_last_partition() {
  if (partitions_.back().saving < least_saving) return move_to_full();
  const Communicator& comm = full_->cost->comm();
  CoarseCost coarse = coarsening_->coarse(partitions_.back().partition);
  current_ = std::make_shared<Level>(
      Level{.cost = std::move(coarse.cost),
            .source_weights = Weights(comm, std::move(coarse.source_weights)),
            .target_weights = Weights(comm, coarse.targets.sums(full_->target_weights.values())),
            .rho = full_->rho,
            .merged_targets = std::move(coarse.targets),
            .coarse = true});
}

std::vector<double> transfer_potential(const SemiDual& dual, const Iterate& x, const Level& to) {
  const Level& from = dual.level();
  if (&from == &to || (from.merged_targets.is_identity() && to.merged_targets.is_identity())) {
    return dual.target_potential(x.u);
  }
  // Merging points has moved the potential by far more than this leaves out.
  constexpr Accuracy rough{.cutoff = 10, .slack = 1e-2, .precise = false};
  const Level between{from.cost->with_targets_of(*to.cost), from.source_weights, {}, from.rho};
  return between.c_transform(dual.epsilon(), dual.source_potential(x),
                             indices({0, to.cost->own_columns().size()}), dual.kernel().meter(),
                             rough);
}

}  // namespace sknr
