#include "solver/continuation/levels.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <limits>
#include <numeric>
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

/// Splitting a cluster of n points multiplies its rows by n, and its entries by n². The first cost
/// about twice as much as the second, so its work grows by (2 n + n²) / 3.
double saving_of(const Groups& clusters) {
  if (clusters.size() == 0) return 1;
  double sum = 0;
  for (Index k = 0; k < clusters.size(); ++k) {
    const auto n = static_cast<double>(clusters[k].size());
    sum += n * (n + 2) / 3;
  }
  return sum / static_cast<double>(clusters.size());
}

double saving_of(const Cut& cut) {
  return std::sqrt(saving_of(cut.sources) * saving_of(cut.targets));
}

double points_of(const Cut& cut) {
  return static_cast<double>(cut.sources.size() + cut.targets.size());
}

}  // namespace

Levels::Levels(const Level& full, Index fewest)
    : fewest_(fewest), full_(std::make_shared<Level>(full)), current_(full_) {}

double Levels::saving() const { return is_full() ? 1 : saving_of(cuts_.back().cut); }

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
    const auto most = static_cast<double>(std::bit_floor<std::uint64_t>(points / fewest_));
    return points / static_cast<Index>(std::max(1.0, std::min(each, most)));
  };
  const CostData& cost = *full_->cost;
  const Index rows = clusters(cost.rows(), rows_each);
  const Index columns = clusters(cost.columns(), columns_each);
  if (full_->forbids_pairs || (rows == cost.rows() && columns == cost.columns())) return;
  coarsening_ = cost.coarsening(full_->source_weights.values(), full_->target_weights.values());
  cuts_.push_back({coarsening_->coarsest(rows, columns)});
  enter_last_cut();
}

void Levels::refine(const SemiDual& dual, const Iterate& x, double epsilon) {
  if (is_full()) return;
  Resolution now = measure_resolution(dual.kernel(), x.plan);
  const double power =
      last_ ? (last_->log_mass - now.log_mass) / std::log(last_->epsilon / dual.epsilon())
            : first_power;
  last_ = {dual.epsilon(), now.log_mass};

  // A part with the share s of its cluster's weight will have the resolution now × shrink / s.
  const double shrink = dual.layout().comm().agreed(
      std::pow(epsilon / dual.epsilon(), std::clamp(power, least_power, most_power)));
  for (double& share : now.sources) share *= shrink / least_resolution;
  for (double& share : now.targets) share *= shrink / least_resolution;
  cuts_.back().epsilon = dual.epsilon();
  Cut finer = coarsening_->refined(cuts_.back().cut, now.sources, now.targets);
  if (points_of(finer) < least_growth * points_of(cuts_.back().cut)) return;
  cuts_.push_back({std::move(finer)});
  enter_last_cut();
}

void Levels::backtrack(double epsilon) {
  last_.reset();
  // The last cut is the one in use, or the one that gave way to the full level.
  const std::size_t before = cuts_.size();
  while (cuts_.size() > 1 && cuts_[cuts_.size() - 2].epsilon <= epsilon) cuts_.pop_back();
  if (cuts_.size() < before) enter_last_cut();
}

void Levels::enter_last_cut() {
  if (saving_of(cuts_.back().cut) < least_saving) return move_to_full();
  CoarseCost coarse = coarsening_->coarse(cuts_.back().cut);
  current_ = std::make_shared<Level>(
      Level{.cost = std::move(coarse.cost),
            .source_weights = Weights(std::move(coarse.source_weights)),
            .target_weights = Weights(coarse.targets.sums(full_->target_weights.values())),
            .rho = full_->rho,
            .merged_targets = std::move(coarse.targets)});
}

std::vector<double> prolong(const SemiDual& dual, const Iterate& x, const Level& to) {
  const Level& from = dual.level();
  if (&from == &to || (!from.merged_targets.any() && !to.merged_targets.any())) {
    return dual.target_potential(x.u);
  }
  const Level between{from.cost->with_targets_of(*to.cost), from.source_weights, {}, from.rho};
  std::vector<Index> columns(to.cost->columns());
  std::iota(columns.begin(), columns.end(), 0);
  return between.c_transform(dual.epsilon(), dual.source_potential(x), columns,
                             dual.kernel().meter());
}

}  // namespace sknr
