#include "solver/continuation/levels.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <limits>
#include <utility>

#include "cost/point_cost.hpp"

namespace sknr {
namespace {

/// A cluster is small enough while this many like it fit within the kernel's reach.
constexpr double least_detail = 10;
/// Delegates are noisier than centres, and need this many times more.
constexpr double delegate_noise = 2;
/// A level that saves less than this is not worth the passes that it takes to leave it.
constexpr double least_saving = 1.5;
/// Nor is one with fewer than this many times the points of the last.
constexpr double least_growth = 1.1;

Index largest_stride(Index points, Index fewest) {
  return static_cast<Index>(std::bit_floor<std::uint64_t>(std::max<Index>(1, points / fewest)));
}

/// Splitting a cluster of n points multiplies its rows by n, and its entries by n². The first cost
/// about twice as much as the second at the detail that levels keep.
double saving_of(const Groups& clusters) {
  double sum = 0;
  for (Index k = 0; k < clusters.size(); ++k) {
    const auto size = static_cast<double>(clusters[k].size());
    sum += size * (size + 2) / 3;
  }
  return sum / static_cast<double>(clusters.size());
}

/// For each point of a level, how many others of its mass fit within the kernel's reach.
struct Detail {
  std::vector<double> sources;
  std::vector<double> targets;
  double log_reach = 0;
};

/// Row i reaches the mass m[i] = support[i] × (the mean of c over the row). A column takes the
/// geometric mean of that over its rows. One pass.
Detail measure_detail(const SemiDual& dual, const Plan& plan) {
  constexpr double tiny = Gibbs::lightest;
  Kernel& kernel = dual.kernel();
  std::vector<double> sources(plan.row_sums.size(), std::numeric_limits<double>::infinity());
  std::array<double, 2> totals{};
  const auto rule = [&](Index row, std::span<double> sums) {
    for (double& sum : sums) {
      const Index i = row++;
      const double mass = plan.row_marginal[i];
      if (!(sum > 0 && mass > tiny)) {
        sum = 0;
        continue;
      }
      const double reach = std::max(kernel.row_sums()[i] * sum / plan.row_sums[i], mass);
      // A row always reaches its own mass, however sharp the kernel is.
      const double beyond = std::max(reach - mass, reach / 100);
      sources[i] = beyond / mass;
      totals = {totals[0] + mass * std::log(reach), totals[1] + mass};
      sum = mass / plan.row_sums[i] * std::log(beyond);
    }
  };
  std::vector<double> targets(plan.scaling.size());
  std::ranges::transform(plan.scaling, plan.column_marginal, targets.begin(), std::multiplies());
  kernel.sweep(targets, rule, targets, totals);
  for (std::size_t j = 0; j < targets.size(); ++j) {
    const double mass = plan.column_marginal[j];
    targets[j] = mass > tiny ? std::exp(targets[j] * plan.scaling[j] / mass) / mass
                             : std::numeric_limits<double>::infinity();
  }
  return {kernel.comm().concatenate(sources),
          kernel.comm().concatenate(kernel.layout().own(targets)), totals[0] / totals[1]};
}

}  // namespace

Levels::Levels(const Level& full, Index fewest)
    : fewest_(fewest), full_(std::make_shared<Level>(full)), current_(full_) {}

double Levels::saving() const {
  if (is_full()) return 1;
  const Cut& cut = cuts_.back();
  return std::sqrt(saving_of(cut.sources) * (cut.targets ? saving_of(*cut.targets) : 1));
}

void Levels::start_cold() { start(std::numeric_limits<Index>::max()); }

void Levels::start_warm(double epsilon, std::span<const double> g) {
  const double detail = full_->detail(full_->support_at(epsilon, g));
  start(static_cast<Index>(detail / least_detail));
}

void Levels::start(Index stride) {
  const CostData& cost = *full_->cost;
  const auto count = [&](Index points) {
    return points / std::min(stride, largest_stride(points, fewest_));
  };
  const PointCost* points = cost.points();
  const Index largest = points != nullptr ? std::max(cost.rows(), cost.columns()) : cost.rows();
  if (stride < 2 || full_->forbids_pairs || count(largest) == largest) return;
  if (points != nullptr) {
    sources_.emplace(points->source()->packed(), full_->source_weights.values());
    targets_.emplace(points->target()->packed(), full_->target_weights.values());
  } else {
    profiles_ = std::make_unique<RowProfiles>(cost, full_->source_weights.values());
  }
  Cut& cut = cuts_.emplace_back(Cut{source_clustering().widest_first(count(cost.rows())), {}});
  if (targets_) cut.targets = targets_->widest_first(count(cost.columns()));
  enter_last_cut();
}

void Levels::refine(const SemiDual& dual, const Iterate& x, double epsilon) {
  if (is_full()) return;
  Detail detail = measure_detail(dual, x.plan);

  // The reach falls as a power of epsilon: half the dimension, which the last two stages tell.
  const double power =
      last_ ? (last_->log_reach - detail.log_reach) / std::log(last_->epsilon / dual.epsilon())
            : 1.5;
  last_ = {dual.epsilon(), detail.log_reach};
  const double factor = dual.kernel().comm().agreed(
      std::pow(epsilon / dual.epsilon(), std::clamp(power, 0.5, 3.0)) / least_detail);
  for (double& value : detail.targets) value *= factor;
  for (double& value : detail.sources) value *= factor;
  if (profiles_) {
    const std::vector<double> by_row = detail.sources;
    for (std::size_t i = 0; i < by_row.size(); ++i) {
      detail.sources[delegates_[i].cluster] = by_row[i] / delegate_noise;
    }
  }

  Cut& cut = cuts_.back();
  cut.epsilon = dual.epsilon();
  Cut finer{source_clustering().refined(cut.sources, detail.sources), {}};
  if (targets_) finer.targets = targets_->refined(*cut.targets, detail.targets);
  const auto size = [](const Cut& of) {
    return static_cast<double>(of.sources.size() + (of.targets ? of.targets->size() : 0));
  };
  if (size(finer) < least_growth * size(cut)) return;
  cuts_.push_back(std::move(finer));
  saving() < least_saving ? finish() : enter_last_cut();
}

void Levels::retreat(double epsilon) {
  last_.reset();
  // The last cut is the one in use, or the one that gave way to the full level.
  const std::size_t before = cuts_.size();
  while (cuts_.size() > 1 && cuts_[cuts_.size() - 2].epsilon <= epsilon) cuts_.pop_back();
  if (cuts_.size() < before) enter_last_cut();
}

void Levels::finish() { current_ = full_; }

const Clustering& Levels::source_clustering() const {
  return profiles_ ? profiles_->clustering() : *sources_;
}

void Levels::enter_last_cut() {
  const Cut& cut = cuts_.back();
  Level level = *full_;
  if (profiles_) {
    delegates_ = profiles_->delegates(cut.sources);
    const std::vector<double> totals = cut.sources.totals(profiles_->weights());
    std::vector<Index> rows;
    std::vector<double> weights;
    for (const Delegate delegate : delegates_) {
      rows.push_back(delegate.row);
      weights.push_back(totals[delegate.cluster]);
    }
    level.cost = some_rows(full_->cost, std::move(rows));
    level.source_weights = Weights(std::move(weights));
  } else {
    const auto cloud = [](const Rows& points) {
      return std::make_shared<PointCloud>(points, Ordering());
    };
    level.cost = full_->cost->points()->between(cloud(sources_->centres(cut.sources)),
                                                cloud(targets_->centres(*cut.targets)));
    level.source_weights = Weights(cut.sources.totals(full_->source_weights.values()));
    level.target_weights = Weights(cut.targets->totals(full_->target_weights.values()));
    level.merged_targets = cut.targets;
  }
  current_ = std::make_shared<Level>(std::move(level));
}

}  // namespace sknr
