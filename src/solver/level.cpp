#include "solver/level.hpp"

#include <algorithm>
#include <bit>

#include "cost/point_cost.hpp"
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
  return cost->points() == nullptr ? 1 : largest_stride(cost->columns());
}

Level Level::coarsened(Index stride) const {
  const PointCost& points = *cost->points();
  const Index row_stride = std::min(stride, largest_stride(cost->rows()));
  const auto merge = [](const PointCost::Cloud& cloud, Index by, const Weights& weights) {
    return std::make_shared<const PointCloud>(cloud->coarsened(by, weights.values()));
  };
  return {points.between(merge(points.source(), row_stride, source_weights),
                         merge(points.target(), stride, target_weights)),
          source_weights.coarsened(row_stride), target_weights.coarsened(stride), rho};
}

std::vector<double> Level::best_response(double epsilon, std::span<const double> f,
                                         std::span<const Index> columns, Meter& meter) const {
  std::vector<double> g = column_softmin(*cost, epsilon, f, source_weights, columns, meter);
  for (double& value : g) value *= response(rho.target, epsilon);
  return g;
}

std::vector<double> Level::carry_to(const Level& other, double epsilon, std::span<const double> f,
                                    Meter& meter) const {
  const PointCost& points = *cost->points();
  const Level mixed{
      points.between(points.source(), other.cost->points()->target()), source_weights, {}, rho};
  std::vector<Index> columns(other.cost->columns());
  std::iota(columns.begin(), columns.end(), 0);
  return mixed.best_response(epsilon, f, columns, meter);
}

}  // namespace sknr
