#include "solver/level.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

#include "cost/point_cost.hpp"
#include "kernel/gibbs.hpp"
#include "kernel/transform.hpp"

namespace sknr {
namespace {

/// Fewer points than this would save no time worth having.
Index largest_stride(Index points) {
  constexpr Index fewest = 256;
  return static_cast<Index>(std::bit_floor<std::uint64_t>(std::max<Index>(1, points / fewest)));
}

}  // namespace

Index Level::coarsest_stride() const {
  if (cost->points() != nullptr) return largest_stride(cost->columns());
  return forbids_pairs ? 1 : largest_stride(cost->rows());
}

Level Level::coarsened(Index stride) const {
  const Index rows = cost->rows() / std::min(stride, largest_stride(cost->rows()));
  const PointCost* points = cost->points();
  if (points == nullptr) {
    Delegates delegates = choose_delegates(*cost, source_weights.values(), rows);
    return {some_rows(cost, std::move(delegates.rows)), Weights(std::move(delegates.weights)),
            target_weights, rho};
  }
  const Groups sources = tight_clusters(*points->source(), rows);
  const Groups targets = tight_clusters(*points->target(), cost->columns() / stride);
  const auto merge = [](const PointCost::Cloud& cloud, const Groups& by, const Weights& weights) {
    return std::make_shared<const PointCloud>(centres(*cloud, by, weights.values()));
  };
  return {.cost = points->between(merge(points->source(), sources, source_weights),
                                  merge(points->target(), targets, target_weights)),
          .source_weights = Weights(sources.totals(source_weights.values())),
          .target_weights = Weights(targets.totals(target_weights.values())),
          .rho = rho,
          .merged_targets = targets};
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
  Gibbs gibbs(*cost, epsilon, g, target_weights, {.cutoff = 5, .precise = false}, rho.target);
  double logs = 0;
  for_each_panel(rows, [&](const Panel& panel) {
    const PerRow& sums = gibbs.evaluate(panel).totals.sum;
    for (Index i = 0; i < panel.count; ++i) logs += std::log(std::max(1.0, sums[i]));
  });
  cost->raise_failure();
  return std::exp(cost->comm().sum(logs) / static_cast<double>(cost->comm().sum(std::ssize(rows))));
}

std::vector<double> Level::best_response(double epsilon, std::span<const double> f,
                                         std::span<const Index> columns, Meter& meter) const {
  std::vector<double> g = column_softmin(*cost, epsilon, f, source_weights, columns, meter);
  for (double& value : g) value *= response(rho.target, epsilon);
  return g;
}

std::vector<double> Level::carry_to(const Level& finer, double epsilon, std::span<const double> f,
                                    std::vector<double> g, Meter& meter) const {
  if (!merged_targets) return g;
  const PointCost& points = *cost->points();
  const Level mixed{
      points.between(points.source(), finer.cost->points()->target()), source_weights, {}, rho};
  std::vector<Index> columns(finer.cost->columns());
  std::iota(columns.begin(), columns.end(), 0);
  return mixed.best_response(epsilon, f, columns, meter);
}

std::vector<double> Level::carry_from(const Level& full, std::vector<double> g) const {
  if (!merged_targets) return g;
  std::vector<double> means(merged_targets->size());
  for (Index k = 0; k < std::ssize(means); ++k) {
    means[k] = merged_targets->mean(k, full.target_weights.values(), [&](Index j) { return g[j]; });
  }
  return means;
}

}  // namespace sknr
