// From the points that each rank was given to a PointCost.
#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "cost/point_cost.hpp"
#include "geometry/cluster_tree.hpp"
#include "geometry/duplicates.hpp"
#include "parallel/resources.hpp"
#include "sknr/error.hpp"
#include "support/message.hpp"

namespace sknr {
namespace {

/// A copy of this rank's points, once all are known to be usable.
Rows checked_points(const Layout& layout, RowsView own, Metric metric, Input input) {
  constexpr double largest = 1e100;  // Sums of squared costs must not overflow.
  const Communicator& comm = layout.comm();
  const char* name = input == Input::source ? "source" : "target";
  const Index dimension = comm.max(own.rows > 0 ? own.columns : 0);
  if (comm.any(own.rows > 0 && own.columns != dimension)) {
    throw InputError(message("ranks disagree on the dimension of the ", name, " points"), input);
  }
  if (simd::padded(layout.size()) > std::numeric_limits<Block>::max()) {
    throw InputError(
        message("there are ", layout.size(), ' ', name, " points; the limit is 2^31 - 8"), input);
  }
  if (dimension == 0) throw InputError(message("there are no ", name, " points"), input);

  comm.together([&] {
    for (Index i = 0; i < own.rows; ++i) {
      const Index row = layout.own().begin + i;
      for (Index axis = 0; axis < dimension; ++axis) {
        const double value = own.row(i)[axis];
        if (std::abs(value) <= largest) continue;
        throw InputError(
            message("the ", name, " points hold ", describe(value), " at row ", row, ", column ",
                    axis, std::isfinite(value) ? "; the limit is 1e100" : ""),
            input);
      }
      if (metric == Metric::cosine && std::ranges::count(own.row(i), 0.0) == dimension) {
        throw InputError(
            message("the ", name, " point at row ", row, " is zero, so it has no cosine distance"),
            input);
      }
    }
  });
  return {own.rows, dimension, {own.flat().begin(), own.flat().end()}};
}

/// 1 - cos(x, y) is the squared distance between x and y scaled to norm 1/√2.
void scale_for_cosine(Rows& points) {
  for (Index i = 0; i < points.rows; ++i) {
    // Unlike hypot, these operations round alike on every processor.
    double largest = 0;
    for (const double value : points.row(i)) largest = std::max(largest, std::abs(value));
    double squares = 0;
    for (const double value : points.row(i)) squares += (value / largest) * (value / largest);
    for (double& value : points.row(i)) value = value / largest / std::sqrt(2 * squares);
  }
}

/// Moves far-off clouds to the origin, along the axes where the subtraction is exact.
void move_to_origin(const Communicator& comm, Rows& source, Rows& target) {
  const Index dimension = source.columns;
  std::vector<double> extremes(2 * dimension, -std::numeric_limits<double>::infinity());
  for (const Rows* points : {&source, &target}) {
    for (Index i = 0; i < points->rows; ++i) {
      for (Index axis = 0; axis < dimension; ++axis) {
        extremes[2 * axis] = std::max(extremes[2 * axis], -points->row(i)[axis]);
        extremes[2 * axis + 1] = std::max(extremes[2 * axis + 1], points->row(i)[axis]);
      }
    }
  }
  comm.max_each(extremes);
  for (Index axis = 0; axis < dimension; ++axis) {
    const double lowest = -extremes[2 * axis];
    const double highest = extremes[2 * axis + 1];
    const double nearest = lowest > 0 ? lowest : highest;
    if (lowest * highest <= 0 || highest - lowest > std::abs(nearest)) continue;
    for (Rows* points : {&source, &target}) {
      for (Index i = 0; i < points->rows; ++i) points->row(i)[axis] -= nearest;
    }
  }
}

struct SortedClouds {
  PointCost::Cloud all;
  PointCost::Cloud distinct;
};

/// Sorts the points along their cluster tree, and the distinct ones along theirs. Tells the side of
/// both orders.
SortedClouds sort_side(Rows points, Side& side, int threads) {
  const Communicator& comm = side.input.comm();
  side.layout = Layout::even(comm, side.size());
  SortedPoints sorted = cluster_order(side.layout, points, indices(side.input.own()), threads);
  points = std::move(sorted.points);
  side.ordering = IndexMap(side.input, sorted.ids);
  const auto all = std::make_shared<const SpreadCloud>(side.layout, points);

  const std::vector<Index> originals = find_originals(side.layout, points);
  std::vector<Index> firsts = indices(side.layout.own());
  std::erase_if(firsts, [&](Index p) { return originals[p - side.layout.own().begin] != p; });
  const Layout layout = Layout::even(comm, comm.sum(std::ssize(firsts)));
  if (layout.size() == side.size()) return {all, all};

  sorted = cluster_order(layout, IndexMap(side.layout, firsts).fetch(points), firsts, threads);
  const IndexMap distinct(side.layout, sorted.ids);
  const std::vector<double> positions = distinct.sums(converted<double>(indices(layout.own())));
  side.duplicates =
      IndexMap(layout, converted<Index>(IndexMap(side.layout, originals).fetch(positions)));
  return {all, std::make_shared<const SpreadCloud>(layout, sorted.points)};
}

}  // namespace

std::shared_ptr<const PointCost> PointCost::make(const Communicator& comm, RowsView source,
                                                 RowsView target, Metric metric,
                                                 const FetchLimits& limits,
                                                 std::optional<Index> threads) {
  if (!comm.same(message(static_cast<int>(metric)))) {
    throw InputError("the ranks were given different options: the metric differs");
  }
  Side sources(input_layout(comm, source.rows));
  Side targets(input_layout(comm, target.rows));
  Rows source_input = checked_points(sources.input, source, metric, Input::source);
  Rows target_input = checked_points(targets.input, target, metric, Input::target);
  Rows x = source_input;
  Rows y = target_input;
  if (x.columns != y.columns) {
    throw InputError(message("the source points have ", x.columns,
                             " coordinates, but the target points have ", y.columns),
                     Input::target);
  }
  if (metric == Metric::cosine) {
    scale_for_cosine(x);
    scale_for_cosine(y);
  }
  move_to_origin(comm, x, y);
  constexpr Index values_per_thread = 50000;  // Fewer are sorted as soon as they are spread.
  const Index useful =
      std::min(sources.size(), targets.size()) * x.columns / values_per_thread / comm.size();
  const auto count =
      static_cast<int>(std::clamp<Index>(useful, 1, count_threads(comm, threads, useful)));
  const SortedClouds from = sort_side(std::move(x), sources, count);
  const SortedClouds to = sort_side(std::move(y), targets, count);
  auto cost = std::make_shared<PointCost>(std::move(sources), std::move(targets), from.all, to.all,
                                          metric, limits);
  if (from.distinct != from.all || to.distinct != to.all)
    cost->distinct_ = cost->between(from.distinct, to.distinct);
  cost->source_input_ = std::move(source_input);
  cost->target_input_ = std::move(target_input);
  return cost;
}

}  // namespace sknr
