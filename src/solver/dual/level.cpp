#include "solver/dual/level.hpp"

#include <algorithm>
#include <cmath>

#include "cost/point_cost.hpp"
#include "kernel/transform.hpp"

namespace sknr {

Level Level::reduced() const {
  if (cost->points() == nullptr || cost->points()->distinct() == nullptr) return without_stranded();
  return {.cost = cost->points()->distinct(),
          .source_weights = Weights(cost->sources().duplicates.sums(source_weights.values())),
          .target_weights = Weights(cost->targets().duplicates.sums(target_weights.values())),
          .rho = rho};
}

Level Level::without_stranded() const {
  Level level = *this;
  if (!stranded.sources.empty()) level.source_weights = source_weights.without(stranded.sources);
  if (!stranded.targets.empty()) level.target_weights = target_weights.without(stranded.targets);
  level.stranded = {};
  return level;
}

std::unique_ptr<Gibbs> Level::gibbs(double epsilon, std::span<const double> g,
                                    const Accuracy& accuracy) const {
  std::unique_ptr<Gibbs> entries;
  cost->comm().together([&] {
    entries = std::make_unique<Gibbs>(*cost, epsilon, g, target_weights, accuracy, rho.target);
  });
  return entries;
}

double Level::detail(double support) const {
  if (cost->points() != nullptr) return support;
  // Delegates are noisier than centres, and it is the columns that see them.
  return support * static_cast<double>(cost->rows()) / static_cast<double>(cost->columns()) / 2;
}

double Level::support_at(double epsilon, std::span<const double> g) const {
  const Index stride = std::max<Index>(1, cost->rows() / 64);
  std::vector<Index> rows;
  for (Index row = stride / 2; row < cost->own_rows().end; row += stride) {
    if (row >= cost->own_rows().begin) rows.push_back(row);
  }
  const Communicator& comm = cost->comm();
  const std::unique_ptr<Gibbs> entries = gibbs(epsilon, g, {.cutoff = 5, .precise = false});
  double logs = 0;
  comm.together([&] {
    for_each_panel(rows, [&](const Panel& panel) {
      const PerRow& sums = entries->evaluate(panel).totals.sum;
      for (Index i = 0; i < panel.count; ++i) logs += std::log(std::max(1.0, sums[i]));
    });
  });
  cost->raise_failure();
  return comm.agreed(std::exp(comm.sum(logs) / static_cast<double>(comm.sum(std::ssize(rows)))));
}

std::vector<double> Level::best_response(double epsilon, std::span<const double> f,
                                         std::span<const Index> columns, Meter& meter) const {
  std::vector<double> g = column_softmin(*cost, epsilon, f, source_weights, columns, meter);
  for (double& value : g) value *= response(rho.target, epsilon);
  return g;
}

void Level::match_masses(double epsilon, std::span<const double> f, std::span<double> g) const {
  const double mismatch =
      target_weights.log_wanted(g, rho.target) - source_weights.log_wanted(f, rho.source);
  const double shift =
      cost->comm().agreed(mismatch / (1 / rho.target + 1 / (rho.source + epsilon)));
  for (double& value : g) value += shift;
}

std::vector<double> Level::carry_to(const Level& finer, double epsilon, std::span<const double> f,
                                    std::vector<double> g, Meter& meter) const {
  if (!merged_targets && !finer.merged_targets) return g;
  const PointCost& points = *cost->points();
  const Level mixed{
      points.between(points.source(), finer.cost->points()->target()), source_weights, {}, rho};
  std::vector<Index> columns(finer.cost->columns());
  std::iota(columns.begin(), columns.end(), 0);
  return mixed.best_response(epsilon, f, columns, meter);
}

std::vector<double> Level::averaged(std::vector<double> values, const Level& from,
                                    const Level& full) const {
  if (from.merged_targets) values = from.merged_targets->expanded(values);
  if (!merged_targets) return values;
  std::vector<double> means(merged_targets->size());
  for (Index k = 0; k < std::ssize(means); ++k) {
    means[k] =
        merged_targets->mean(k, full.target_weights.values(), [&](Index j) { return values[j]; });
  }
  return means;
}

}  // namespace sknr
