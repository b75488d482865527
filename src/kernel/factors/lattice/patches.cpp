#include "kernel/factors/lattice/patches.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <utility>

#include "geometry/cluster_tree.hpp"
#include "simd/factor_routines.hpp"

namespace sknr {
namespace {

/// A point's weight changes across a window by at most exp(2 Σ patch's side × window's side). That
/// must leave doubles room for the drift of the potential, and for light columns.
constexpr double widest_range = 160;
/// Of the sum of a patch's sides, and of a window that was cut. Together they keep to that range.
constexpr double widest_patch = 6;
constexpr double cut_side = 13;
/// Regions that overlap are merged up to this side, so that a slanted chain of them stays a chain.
constexpr double widest_region = 20;

double total_sides(const Extent& extent) { return inner(extent.sides(), {1, 1, 1}); }

class Splitter {
 public:
  struct Part {
    Extent extent;
    double work;
    std::size_t first;  ///< Of its patches.
  };

  Splitter(const OwnPoints& points, const PatchModel& model) : points_(points), model_(model) {}

  Part leaf(Range node) {
    const Extent extent = points_.extent(node);
    if (total_sides(extent) <= widest_patch) return whole(node, extent, patches.size());
    const Part left = leaf({node.begin, split_of(node)});
    return join(node, left, leaf({split_of(node), node.end}));
  }

  Part join(Range node, const Part& left, const Part& right) {
    const Part apart{left.extent.with(right.extent), left.work + right.work, left.first};
    const bool merge =
        total_sides(apart.extent) <= widest_patch && work_of(node, apart.extent) <= apart.work;
    return merge ? whole(node, apart.extent, left.first) : apart;
  }

  std::vector<Patch> patches;

 private:
  Part whole(Range node, const Extent& extent, std::size_t first) {
    patches.resize(first);
    patches.push_back({node, extent});
    return {extent, work_of(node, extent), first};
  }

  /// Where the plan keeps lengths, a point's midpoints have the variance 1/4. A window holds those
  /// of the patch, with a margin for the extent of the other side's patches.
  [[nodiscard]] double work_of(Range node, const Extent& extent) const {
    constexpr double build_passes = 3;
    constexpr double per_pair = 150;
    constexpr double per_patch = 35000;  // Mostly the search for its pairs.
    constexpr double per_point = 200;
    const double own = std::sqrt(2 * (model_.cutoff + usual_log_density));
    double volume = 1;
    for (int axis = points_.first_axis(); axis < axes; ++axis)
      volume *= (own + 2 * extent.sides()[axis]) / model_.spacing + 1;
    const auto size = static_cast<double>(node.size());
    return (model_.passes + build_passes) * window_work(node.size(), volume) +
           per_pair * model_.neighbours / size + per_patch + per_point * size;
  }

  const OwnPoints& points_;
  const PatchModel& model_;
};

/// In nodes, from `low` up to but without `high`.
struct Span {
  std::array<std::int32_t, axes> low{};
  std::array<std::int32_t, axes> high{1, 1, 1};

  [[nodiscard]] NodeBox box() const {
    return {low, {high[0] - low[0], high[1] - low[1], high[2] - low[2]}};
  }
};

Span nodes_in(const Extent& region, double spacing, int first_axis) {
  Span span;
  for (int axis = first_axis; axis < axes; ++axis) {
    span.low[axis] = static_cast<std::int32_t>(std::ceil(region.low[axis] / spacing));
    span.high[axis] = static_cast<std::int32_t>(std::floor(region.high[axis] / spacing)) + 1;
  }
  constexpr auto run = static_cast<std::int32_t>(simd::brick_width);
  span.low[2] &= -run;
  span.high[2] = (span.high[2] + run - 1) & -run;
  return span;
}

/// For each cell of a coarse grid, the least box around the spans' parts in it.
class Cells {
 public:
  explicit Cells(double spacing)
      : side_(static_cast<std::int32_t>(
            std::min(simd::widest_window, static_cast<Index>(cut_side / spacing)) &
            -simd::brick_width)) {}

  void add(const Span& span, Span part = {}, std::array<std::int32_t, axes> cell = {},
           int axis = 0) {
    if (axis == axes) {
      Span& box = boxes.try_emplace(cell, part).first->second;
      std::ranges::transform(box.low, part.low, box.low.begin(), std::ranges::min);
      std::ranges::transform(box.high, part.high, box.high.begin(), std::ranges::max);
      return;
    }
    for (part.low[axis] = span.low[axis]; part.low[axis] < span.high[axis];
         part.low[axis] = part.high[axis]) {
      cell[axis] = part.low[axis] - (part.low[axis] % side_ + side_) % side_;
      part.high[axis] = std::min(span.high[axis], cell[axis] + side_);
      add(span, part, cell, axis + 1);
    }
  }

  std::map<std::array<std::int32_t, axes>, Span> boxes;

 private:
  std::int32_t side_;
};

}  // namespace

double window_work(Index points, double volume) {
  constexpr double per_group = 2.6;  // Of eight points, at each node.
  constexpr double per_node = 2.5;
  constexpr double group_overhead = 150;
  const auto groups = static_cast<double>(simd::block_count(points));
  return volume * (per_node + per_group * groups) + group_overhead * groups;
}

std::vector<Patch> split_into_patches(const OwnPoints& points, const PatchModel& model,
                                      double& work) {
  if (points.own().size() == 0) return {};
  Splitter splitter(points, model);
  work += fold_tree(
              points.own(), tile_width, [&](Range node) { return splitter.leaf(node); },
              [&](Range node, const Splitter::Part& left, const Splitter::Part& right) {
                return splitter.join(node, left, right);
              })
              .work;
  return std::move(splitter.patches);
}

void Regions::add(const Extent& region) {
  const auto joins = [&](const Extent& known) {
    const Extent both = known.with(region);
    for (int axis = 0; axis < axes; ++axis) {
      const bool touch =
          region.low[axis] <= known.high[axis] && known.low[axis] <= region.high[axis];
      if (!touch || both.high[axis] - both.low[axis] > widest_region) return false;
    }
    return true;
  };
  const auto known = std::find_if(list_.rbegin(), list_.rend(), joins);
  if (known == list_.rend()) {
    list_.push_back(region);
  } else {
    *known = known->with(region);
  }
}

void Regions::cover(const Patch& patch, double spacing, int first_axis, Lists<NodeBox>& windows) {
  // Regions that came apart may have grown together.
  for (std::size_t before = list_.size() + 1; list_.size() > 1 && list_.size() < before;) {
    before = list_.size();
    for (const Extent& region : std::exchange(list_, {})) add(region);
  }
  Cells cells(spacing);
  for (const Extent& region : list_) {
    const Span span = nodes_in(region, spacing, first_axis);
    const NodeBox box = span.box();
    double range = 0;
    for (int axis = 0; axis < axes; ++axis)
      range += 2 * patch.extent.sides()[axis] * box.size[axis] * spacing;
    if (std::ranges::min(box.size) <= 0) continue;
    if (list_.size() == 1 && range <= widest_range &&
        std::ranges::max(box.size) <= simd::widest_window) {
      windows.items.push_back(box);
    } else {
      cells.add(span);
    }
  }
  for (const auto& [cell, span] : cells.boxes) windows.items.push_back(span.box());
  windows.end_list();
}

}  // namespace sknr
