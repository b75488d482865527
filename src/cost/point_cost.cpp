#include "cost/point_cost.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "cost/box_screen.hpp"
#include "cost/coarsening.hpp"
#include "geometry/cluster_tree.hpp"
#include "geometry/duplicates.hpp"
#include "sknr/error.hpp"
#include "support/message.hpp"

namespace sknr {
namespace {

/// Every rank's points, once they are known to be usable.
Rows gather_points(const Communicator& comm, RowsView local, Metric metric, Input input) {
  constexpr double largest = 1e100;  // Sums of squared costs must not overflow.
  const char* name = input == Input::source ? "source" : "target";
  const Index dimension = comm.max(local.rows > 0 ? local.columns : 0);
  if (comm.any(local.rows > 0 && local.columns != dimension)) {
    throw InputError(message("ranks disagree on the dimension of the ", name, " points"), input);
  }
  Rows all{comm.sum(local.rows), dimension, comm.concatenate(local.flat())};
  if (all.values.empty()) throw InputError(message("there are no ", name, " points"), input);

  for (Index i = 0; i < all.rows; ++i) {
    for (Index axis = 0; axis < dimension; ++axis) {
      const double value = all.row(i)[axis];
      if (std::abs(value) <= largest) continue;
      throw InputError(
          message("the ", name, " points hold ", describe(value), " at row ", i, ", column ", axis,
                  std::isfinite(value) ? "; the limit is 1e100" : ""),
          input);
    }
    if (metric == Metric::cosine && std::ranges::count(all.row(i), 0.0) == dimension) {
      throw InputError(
          message("the ", name, " point at row ", i, " is zero, so it has no cosine distance"),
          input);
    }
  }
  return all;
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
void move_to_origin(Rows& source, Rows& target) {
  for (Index axis = 0; axis < source.columns; ++axis) {
    double lowest = std::numeric_limits<double>::infinity();
    double highest = -lowest;
    for (const Rows* points : {&source, &target}) {
      for (Index i = 0; i < points->rows; ++i) {
        lowest = std::min(lowest, points->row(i)[axis]);
        highest = std::max(highest, points->row(i)[axis]);
      }
    }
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
SortedClouds sort_side(const Communicator& comm, const Rows& points, Side& side) {
  side.ordering = Ordering(cluster_order(comm, points));
  const auto all = std::make_shared<const PointCloud>(points, side.ordering);
  const Merging duplicates = find_duplicates(comm, points);
  if (!duplicates.any()) return {all, all};

  Rows distinct{0, points.columns};
  for (Index i = 0; i < points.rows; ++i) {
    if (duplicates.image(i) < distinct.rows) continue;
    distinct.values.insert(distinct.values.end(), points.row(i).begin(), points.row(i).end());
    ++distinct.rows;
  }
  const Ordering ordering(cluster_order(comm, distinct));
  std::vector<Index> images(points.rows);
  for (Index p = 0; p < points.rows; ++p) {
    images[p] = ordering.position(duplicates.image(side.ordering.input_index(p)));
  }
  side.duplicates = Merging(std::move(images));
  return {all, std::make_shared<const PointCloud>(distinct, ordering)};
}

Rows copy_of(RowsView points, Index dimension) {
  return {points.rows, dimension, {points.flat().begin(), points.flat().end()}};
}

}  // namespace

std::shared_ptr<const PointCost> PointCost::make(const Communicator& comm, RowsView source,
                                                 RowsView target, Metric metric) {
  if (!comm.same(message(static_cast<int>(metric)))) {
    throw InputError("the ranks were given different options: the metric differs");
  }
  Side sources = Side::from_local(comm, source.rows);
  Side targets = Side::from_local(comm, target.rows);
  Rows x = gather_points(comm, source, metric, Input::source);
  Rows y = gather_points(comm, target, metric, Input::target);
  if (x.columns != y.columns) {
    throw InputError(message("the source points have ", x.columns,
                             " coordinates, but the target points have ", y.columns),
                     Input::target);
  }
  if (metric == Metric::cosine) {
    scale_for_cosine(x);
    scale_for_cosine(y);
  }
  move_to_origin(x, y);
  const SortedClouds from = sort_side(comm, x, sources);
  const SortedClouds to = sort_side(comm, y, targets);
  auto cost = std::make_shared<PointCost>(comm, std::move(sources), std::move(targets), from.all,
                                          to.all, metric);
  if (from.distinct != from.all || to.distinct != to.all) {
    cost->distinct_ = cost->between(from.distinct, to.distinct);
  }
  cost->source_input_ = copy_of(source, x.columns);
  cost->target_input_ = copy_of(target, y.columns);
  return cost;
}

PointCost::PointCost(const Communicator& comm, Side sources, Side targets, Cloud source,
                     Cloud target, Metric metric)
    : CostData(comm, std::move(sources), std::move(targets)),
      source_(std::move(source)),
      target_(std::move(target)),
      metric_(metric) {}

std::shared_ptr<const PointCost> PointCost::between(Cloud source, Cloud target) const {
  Side rows{source->size(), comm().share(source->size())};
  Side columns{target->size(), comm().share(target->size())};
  return std::make_shared<const PointCost>(comm(), std::move(rows), std::move(columns),
                                           std::move(source), std::move(target), metric_);
}

Range PointCost::own_rows() const {
  const Range panels = comm().share(simd::block_count(rows()));
  return {std::min(rows(), panels.begin * tile_width), std::min(rows(), panels.end * tile_width)};
}

void PointCost::fill(const Panel& panel, Blocks blocks, Slack slack, double* tiles) const {
  AlignedVector scratch;
  const simd::PackedPoints x = source_->pack(panel, scratch);
  simd::Distance kind = distance();
  simd::PackedPoints y = target_->packed();
  if (kind == simd::Distance::squared && x.dimension > 3) {
    const double* norms = x.values + x.dimension * tile_width;
    const double largest = *std::max_element(norms, norms + tile_width);
    if (0x1p-48 * largest < slack.size) {
      kind = simd::Distance::squared_by_product;
      // Coordinates that are floats already can always be read as such.
      y = target_->packed_within(slack.certain ? 0 : slack.size / (4 * std::sqrt(largest)));
      // Rounding errors in a sum of products add up like a random walk.
      const double error =
          0x1p-24 * std::sqrt(largest * static_cast<double>(x.dimension)) * target_->largest_norm();
      if (!slack.certain && x.rounded != nullptr && y.rounded != nullptr && error < slack.size) {
        kind = simd::Distance::squared_in_floats;
      }
    }
  }
  simd::tuned().distances(kind, x, y, blocks, tiles);
}

std::unique_ptr<Screen> PointCost::screen(const Reach& reach) const {
  if (!BoxScreen::pays(*target_)) return pattern();
  return std::make_unique<BoxScreen>(*source_, *target_, distance(), reach);
}

std::unique_ptr<Coarsening> PointCost::coarsening(std::span<const double> a,
                                                  std::span<const double> b) const {
  return coarsen_by_centroids(*this, a, b);
}

simd::Distance PointCost::distance() const {
  if (metric_ == Metric::euclidean) return simd::Distance::euclidean;
  return metric_ == Metric::cityblock ? simd::Distance::cityblock : simd::Distance::squared;
}

}  // namespace sknr
