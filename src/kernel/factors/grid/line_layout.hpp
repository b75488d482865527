#pragma once

#include <algorithm>
#include <array>
#include <span>
#include <vector>

#include "kernel/factors/grid/grid_axes.hpp"
#include "parallel/index_map.hpp"

namespace sknr {

using Shape = std::array<Index, axes>;

/// How an array over a grid is held for products along one axis. Eight neighbouring lines form a
/// group, in which they lie side by side, and the groups are split evenly over the ranks.
class LineLayout {
 public:
  /// Collective.
  LineLayout(const Communicator& comm, const Shape& shape, int axis)
      : shape_(shape),
        axis_(axis),
        outer_(axis == 0 ? 1 : 0),
        inner_(axis == 2 ? 1 : 2),
        groups_(comm.share(simd::block_count(lines()))),
        layout_(Layout::of(comm, groups_.size() * group_size())) {}

  /// This rank's.
  [[nodiscard]] Index groups() const { return groups_.size(); }
  [[nodiscard]] Index group_size() const { return shape_[axis_] * tile_width; }

  /// From a list of cells onto the array. Collective.
  [[nodiscard]] IndexMap map_of(std::span<const Cell> cells) const {
    std::vector<Index> places(cells.size());
    std::ranges::transform(cells, places.begin(), [&](const Cell& cell) { return place(cell); });
    return {layout_, places};
  }

  /// From the array in another layout onto this one. The last line fills up the last group.
  /// Collective.
  [[nodiscard]] IndexMap map_from(const LineLayout& other) const {
    std::vector<Index> places;
    places.reserve(other.groups() * other.group_size());
    for (Index group = other.groups_.begin; group < other.groups_.end; ++group) {
      std::array<Cell, tile_width> cells{};
      for (Index k = 0; k < tile_width; ++k) {
        const Index line = std::min(group * tile_width + k, other.lines() - 1);
        cells[k][other.outer_] = static_cast<std::int32_t>(line / shape_[other.inner_]);
        cells[k][other.inner_] = static_cast<std::int32_t>(line % shape_[other.inner_]);
      }
      for (std::int32_t position = 0; position < shape_[other.axis_]; ++position) {
        for (Cell& cell : cells) {
          cell[other.axis_] = position;
          places.push_back(place(cell));
        }
      }
    }
    return {layout_, places};
  }

 private:
  [[nodiscard]] Index lines() const { return shape_[outer_] * shape_[inner_]; }
  [[nodiscard]] Index place(const Cell& cell) const {
    const Index line = cell[outer_] * shape_[inner_] + cell[inner_];
    return line / tile_width * group_size() + cell[axis_] * tile_width + line % tile_width;
  }

  Shape shape_;
  int axis_;
  int outer_;  ///< The other two axes, which number the lines.
  int inner_;
  Range groups_;
  Layout layout_;
};

}  // namespace sknr
