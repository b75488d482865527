#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <vector>

#include "kernel/factors/space.hpp"

namespace sknr {

using Cell = std::array<std::int32_t, axes>;

/// The least grid that holds a cloud: every coordinate that occurs on each axis. They need not be
/// evenly spaced.
struct GridAxes {
  /// None if it would have more than `most` cells. Collective.
  static std::optional<GridAxes> of(const SpreadCloud& cloud, double most);

  /// Of each of this rank's points.
  [[nodiscard]] std::vector<Cell> cells(const SpreadCloud& cloud) const;

  std::array<std::vector<double>, axes> coordinates;  ///< Rising, and the same on every rank.
};

}  // namespace sknr
