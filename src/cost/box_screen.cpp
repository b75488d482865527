#include "cost/box_screen.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <limits>
#include <utility>

#include "geometry/cluster_tree.hpp"
#include "support/dense_algebra.hpp"

namespace sknr {
namespace {

constexpr double infinity = std::numeric_limits<double>::infinity();
using Vector = std::array<double, BoxScreen::max_dimension + 1>;

}  // namespace

/// split(points) is where a node divides.
template <class Split>
void BoxScreen::grow_tree(Index points_per_leaf, Split split) {
  points_per_leaf_ = points_per_leaf;
  leaf_nodes_.resize((targets_.size() + points_per_leaf - 1) / points_per_leaf);
  nodes_.push_back({{0, targets_.size()}});
  for (Index node = 0; node < std::ssize(nodes_); ++node) {
    const Range points = nodes_[node].points;
    if (points.size() <= points_per_leaf) {
      leaf_nodes_[points.begin / points_per_leaf_] = node;
      continue;
    }
    const Index middle = split(points);
    nodes_[node].children = std::ssize(nodes_);
    nodes_.push_back({{points.begin, middle}});
    nodes_.push_back({{middle, points.end}});
  }
  boxes_.resize(nodes_.size() * box_size(targets_.dimension()));
}

BoxScreen::BoxScreen(const PointCloud& sources, const PointCloud& targets, Blocks blocks,
                     simd::Distance distance, const Reach& reach, const UnitsInReach& known)
    : BoxScreen(sources, targets, distance, reach) {
  known_ = &known;
  // A node of the whole tree divides at the highest bit in which its first and last blocks differ.
  grow_tree(leaf_size, [&](Range points) {
    const Block last = blocks[(points.end - 1) / tile_width];
    const auto bit =
        static_cast<Block>(std::bit_floor<std::uint32_t>(blocks[points.begin / tile_width] ^ last));
    return (std::ranges::lower_bound(blocks, last / bit * bit) - blocks.begin()) * tile_width;
  });
  unit_nodes_.resize(known.units.size());
  for (Index node = std::ssize(nodes_) - 1; node >= 0; --node) {
    const Range points = nodes_[node].points;
    if (points.size() <= known.unit)
      unit_nodes_[points.begin / known.unit] = node;  // The highest comes last.
  }
}

std::vector<double> BoxScreen::describe(const PointCloud& targets, Index unit,
                                        simd::Distance distance, const Reach& reach) {
  BoxScreen units(targets, targets, distance, reach);
  for (Index first = 0; first < targets.size(); first += unit) {
    units.nodes_.push_back({{first, std::min(first + unit, targets.size())}});
    units.boxes_.resize(units.boxes_.size() + box_size(targets.dimension()));
    units.bound(first / unit);
  }
  return std::move(units.boxes_);
}

/// The boxes are the leaves of a tree whose points are their witnesses.
UnitsInReach BoxScreen::within_reach(const PointCloud& sources, Index unit,
                                     std::span<const double> boxes, simd::Distance distance,
                                     double window) {
  const Index dimension = sources.dimension();
  const RowsView given{std::ssize(boxes) / box_size(dimension), box_size(dimension), boxes.data()};
  Rows witnesses = Rows::zeros(given.rows, dimension);
  std::vector<double> potential;
  std::vector<double> scores;
  for (Index k = 0; k < given.rows; ++k) {
    std::copy_n(&given.row(k)[witness * dimension], dimension, witnesses.row(k).begin());
    potential.push_back(given.row(k)[part_count * dimension + witness_potential]);
    scores.push_back(given.row(k)[part_count * dimension + witness_score]);
  }
  const PointCloud cloud(witnesses);
  BoxScreen top(sources, cloud, distance, {potential, scores, window});
  top.grow_tree(1, split_of);
  for (Index k = 0; k < given.rows; ++k) {
    std::ranges::copy(given.row(k), top.part(top.leaf_nodes_[k], lower));
    top.nodes_[top.leaf_nodes_[k]].bounded = true;
  }

  constexpr std::size_t most_listed = 128;
  UnitsInReach found{unit};
  std::vector<std::int32_t> places(given.rows, -1);
  for_each_panel(Range{0, sources.size()}, [&](const Panel& panel) {
    top.find_leaves(panel);
    for (const Candidate& leaf : top.leaves_) {
      const auto box = static_cast<std::int32_t>(top.nodes_[leaf.node].points.begin);
      places[box] = 0;
      if (top.leaves_.size() <= most_listed) found.by_panel.items.push_back(box);
    }
    found.by_panel.end_list();
  });
  for (Index box = 0; box < given.rows; ++box) {
    if (places[box] < 0) continue;
    places[box] = static_cast<std::int32_t>(found.units.size());
    found.units.push_back(box);
  }
  for (std::int32_t& box : found.by_panel.items) box = places[box];
  return found;
}

void BoxScreen::bound(Index node) {
  nodes_[node].bounded = true;
  choose_witness(node);
  if (distance_ == simd::Distance::squared) fit_slope(node);
  std::fill_n(part(node, lower), targets_.dimension(), infinity);
  std::fill_n(part(node, upper), targets_.dimension(), -infinity);
  nodes_[node].children == 0 ? bound_leaf(node) : bound_parent(node);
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
  number(node, witness_score) = reach_.scores[chosen];
  number(node, witness_potential) = reach_.potential[chosen];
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
  double highest = -infinity;
  for (Index j = nodes_[node].points.begin; j < nodes_[node].points.end; ++j) {
    double rest = reach_.potential[j];
    for (Index axis = 0; axis < targets_.dimension(); ++axis) {
      const double y = targets_.coordinate(j, axis);
      low[axis] = std::min(low[axis], y);
      high[axis] = std::max(high[axis], y);
      rest += 0x1p-48 * std::abs(plane[axis] * y) - plane[axis] * y;  // Rounded upwards.
    }
    highest = std::max(highest, rest);
  }
  number(node, offset) = highest;
}

/// From the leaves: the errors of the planes between would add up.
void BoxScreen::bound_parent(Index node) {
  double* low = part(node, lower);
  double* high = part(node, upper);
  double highest = -infinity;
  const Range points = nodes_[node].points;
  for (Index first = points.begin; first < points.end; first += points_per_leaf_) {
    const Index leaf = leaf_nodes_[first / points_per_leaf_];
    if (!nodes_[leaf].bounded) bound(leaf);
    double height = number(leaf, offset);
    for (Index axis = 0; axis < targets_.dimension(); ++axis) {
      const double from = part(leaf, lower)[axis];
      const double to = part(leaf, upper)[axis];
      low[axis] = std::min(low[axis], from);
      high[axis] = std::max(high[axis], to);
      const double tilt = part(leaf, slope)[axis] - part(node, slope)[axis];
      const double rise = std::max(tilt * to, tilt * from);
      height += rise + 0x1p-48 * std::abs(rise);
    }
    highest = std::max(highest, height);
  }
  number(node, offset) = highest;
}

PerRow BoxScreen::bound_of(Index node, simd::PackedPoints rows) {
  if (!nodes_[node].bounded) bound(node);
  return routines_.box_bound(
      distance_, rows,
      {part(node, lower), part(node, upper), part(node, slope), number(node, offset)});
}

void BoxScreen::see_witness(Index node, simd::PackedPoints rows) {
  static constexpr Vector flat{};
  const double* y = part(node, witness);
  const PerRow seen =
      routines_.box_bound(distance_, rows, {y, y, flat.data(), number(node, witness_score)});
  for (Index i = 0; i < tile_width; ++i) floor_[i] = std::max(floor_[i], seen[i] - reach_.window);
}

bool BoxScreen::may_reach(const PerRow& bound) const {
  bool any = false;
  for (Index i = 0; i < tile_width; ++i) any |= bound[i] >= floor_[i];
  return any;
}

/// Goes down the more promising child first, whose witnesses then rule out most of the others.
void BoxScreen::walk(Index node, const PerRow& bound, simd::PackedPoints rows) {
  const Index children = nodes_[node].children;
  if (children == 0) {
    see_witness(node, rows);
    leaves_.push_back({node, bound});
    return;
  }
  const std::array bounds{bound_of(children, rows), bound_of(children + 1, rows)};
  const Index sooner = bounds[1][0] > bounds[0][0] ? 1 : 0;
  for (const Index k : {sooner, 1 - sooner}) {
    if (may_reach(bounds[k])) walk(children + k, bounds[k], rows);
  }
}

void BoxScreen::find_leaves(const Panel& panel, std::span<const std::int32_t> units) {
  const simd::PackedPoints rows = sources_.pack(panel, scratch_);
  floor_.fill(std::numeric_limits<double>::lowest());
  // The last panel is usually a neighbour, and a greedy walk can go astray.
  for (std::size_t k = 0; k < leaves_.size(); k += 1 + leaves_.size() / 4)
    see_witness(leaves_[k].node, rows);
  leaves_.clear();
  if (units.empty()) walk(0, bound_of(0, rows), rows);
  for (const std::int32_t unit : units) {
    const PerRow bound = bound_of(unit_nodes_[unit], rows);
    if (may_reach(bound)) walk(unit_nodes_[unit], bound, rows);
  }
  std::erase_if(leaves_, [&](const Candidate& leaf) { return !may_reach(leaf.bound); });
}

void BoxScreen::select(const Panel& panel, std::vector<Block>& blocks) {
  const Index first = panel.rows.front();
  const bool listed = first / tile_width < known_->by_panel.size() &&
                      std::ranges::all_of(panel.rows, [&](Index row) {
                        return row / tile_width == first / tile_width;
                      });
  find_leaves(panel,
              listed ? known_->by_panel[first / tile_width] : std::span<const std::int32_t>());
  blocks.clear();
  for (const Candidate& leaf : leaves_) {
    const Range points = nodes_[leaf.node].points;
    for (Index j = points.begin; j < points.end; j += tile_width) {
      blocks.push_back(static_cast<Block>(j / tile_width));
    }
  }
}

}  // namespace sknr
