#include "cost/box_screen.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <limits>
#include <utility>

#include "support/dense_algebra.hpp"

namespace sknr {
namespace {

constexpr double infinity = std::numeric_limits<double>::infinity();
using Vector = std::array<double, BoxScreen::max_dimension + 1>;

}  // namespace

BoxScreen::BoxScreen(const PointCloud& sources, const PointCloud& targets, simd::Distance distance,
                     const Reach& reach)
    : sources_(sources), targets_(targets), distance_(distance), reach_(reach) {
  nodes_.push_back({{0, targets.size()}});
  for (Index node = 0; node < std::ssize(nodes_); ++node) {
    const Range points = nodes_[node].points;
    if (points.size() <= leaf_size) continue;
    const Index middle =
        points.begin + static_cast<Index>(std::bit_floor<std::uint64_t>(points.size() - 1));
    nodes_[node].children = std::ssize(nodes_);
    nodes_.push_back({{points.begin, middle}});
    nodes_.push_back({{middle, points.end}});
  }
  geometry_.resize(nodes_.size() * part_count * targets.dimension());
  for (Index node = std::ssize(nodes_) - 1; node >= 0; --node) {
    choose_witness(node);
    if (distance == simd::Distance::squared) fit_slope(node);
    nodes_[node].children == 0 ? bound_leaf(node) : bound_parent(node);
  }
}

/// The middle point, unless one of a few others has much more weight. One of no weight bounds
/// nothing.
void BoxScreen::choose_witness(Index node) {
  const Range points = nodes_[node].points;
  const auto weight = [&](Index j) {
    return reach_.scores[j] > -infinity ? reach_.scores[j] - reach_.potential[j] : -infinity;
  };
  Index chosen = points.begin + points.size() / 2;
  for (Index j = points.begin; j < points.end; j += 1 + points.size() / 8) {
    if (weight(j) > weight(chosen) + reach_.window / 8) chosen = j;
  }
  nodes_[node].witness_score = reach_.scores[chosen];
  for (Index axis = 0; axis < targets_.dimension(); ++axis) {
    part(node, witness)[axis] = targets_.coordinate(chosen, axis);
  }
}

/// Least squares on a sample. Any slope gives a true bound, so a poor fit only costs time.
void BoxScreen::fit_slope(Index node) {
  const Range points = nodes_[node].points;
  const Index dimension = targets_.dimension();
  Rows matrix = Rows::zeros(dimension + 1, dimension + 1);  // The last unknown is the intercept.
  Vector right{};
  Vector y{};
  y[dimension] = 1;
  double origin = -infinity;
  const Index stride = std::max<Index>(1, points.size() / (4 * dimension));
  for (Index j = points.begin; j < points.end; j += stride) {
    if (reach_.potential[j] == -infinity) continue;
    if (origin == -infinity) origin = reach_.potential[j];
    for (Index k = 0; k < dimension; ++k) y[k] = targets_.coordinate(j, k) - part(node, witness)[k];
    for (Index k = 0; k <= dimension; ++k) {
      right[k] += y[k] * (reach_.potential[j] - origin);
      for (Index l = 0; l <= dimension; ++l) matrix.row(k)[l] += y[k] * y[l];
    }
  }
  // A ridge, for flat clusters.
  for (Index k = 0; k <= dimension; ++k) matrix.row(k)[k] = matrix.row(k)[k] * (1 + 1e-9) + 1e-290;
  DenseCholesky normal_equations;
  normal_equations.factor(std::move(matrix));
  normal_equations.solve(right);
  for (Index k = 0; k < dimension; ++k) {
    part(node, slope)[k] = std::abs(right[k]) < 1e150 ? right[k] : 0;
  }
}

void BoxScreen::bound_leaf(Index node) {
  double* low = part(node, lower);
  double* high = part(node, upper);
  const double* plane = part(node, slope);
  std::fill_n(low, targets_.dimension(), infinity);
  std::fill_n(high, targets_.dimension(), -infinity);
  double offset = -infinity;
  for (Index j = nodes_[node].points.begin; j < nodes_[node].points.end; ++j) {
    double rest = reach_.potential[j];
    for (Index axis = 0; axis < targets_.dimension(); ++axis) {
      const double y = targets_.coordinate(j, axis);
      low[axis] = std::min(low[axis], y);
      high[axis] = std::max(high[axis], y);
      rest += 0x1p-48 * std::abs(plane[axis] * y) - plane[axis] * y;  // Rounded upwards.
    }
    offset = std::max(offset, rest);
  }
  nodes_[node].offset = offset;
}

void BoxScreen::bound_parent(Index node) {
  const Index left = nodes_[node].children;
  for (Index axis = 0; axis < targets_.dimension(); ++axis) {
    part(node, lower)[axis] = std::min(part(left, lower)[axis], part(left + 1, lower)[axis]);
    part(node, upper)[axis] = std::max(part(left, upper)[axis], part(left + 1, upper)[axis]);
  }
  nodes_[node].offset = -infinity;
  for (const Index child : {left, left + 1}) {
    double offset = nodes_[child].offset;
    for (Index axis = 0; axis < targets_.dimension(); ++axis) {
      const double tilt = part(child, slope)[axis] - part(node, slope)[axis];
      const double rise = tilt * part(child, tilt > 0 ? upper : lower)[axis];
      offset += rise + 0x1p-48 * std::abs(rise);
    }
    nodes_[node].offset = std::max(nodes_[node].offset, offset);
  }
}

BoxScreen::Candidate BoxScreen::visit(Index node, simd::PackedPoints rows) {
  const Candidate candidate{node, routines_.box_bound(distance_, rows,
                                                      {part(node, lower), part(node, upper),
                                                       part(node, slope), nodes_[node].offset})};
  static constexpr Vector flat{};
  const double* y = part(node, witness);
  const PerRow seen =
      routines_.box_bound(distance_, rows, {y, y, flat.data(), nodes_[node].witness_score});
  for (Index i = 0; i < tile_width; ++i) best_[i] = std::max(best_[i], seen[i]);
  return candidate;
}

/// Not negative if the node may be within reach of some row.
double BoxScreen::margin(const Candidate& candidate) const {
  double largest = -infinity;
  for (Index i = 0; i < tile_width; ++i) largest = std::max(largest, candidate.bound[i] - best_[i]);
  return largest + reach_.window;
}

void BoxScreen::select(const Panel& panel, std::vector<Block>& blocks) {
  const simd::PackedPoints rows = sources_.pack(panel, scratch_);
  best_.fill(std::numeric_limits<double>::lowest());
  leaves_.clear();
  pending_.assign(1, visit(0, rows));
  while (!pending_.empty()) {
    const Candidate candidate = pending_.back();
    pending_.pop_back();
    if (margin(candidate) < 0) continue;
    const Index children = nodes_[candidate.node].children;
    if (children == 0) {
      leaves_.push_back(candidate);
      continue;
    }
    Candidate later = visit(children + 1, rows);
    Candidate sooner = visit(children, rows);
    if (later.bound[0] > sooner.bound[0]) std::swap(later, sooner);
    pending_.push_back(later);
    pending_.push_back(sooner);
  }

  blocks.clear();
  for (const Candidate& leaf : leaves_) {
    if (margin(leaf) < 0) continue;
    const Range points = nodes_[leaf.node].points;
    for (Index j = points.begin; j < points.end; j += tile_width) {
      blocks.push_back(static_cast<Block>(j / tile_width));
    }
  }
}

}  // namespace sknr
