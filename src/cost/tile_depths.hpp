#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "cost/reachable.hpp"
#include "cost/slices.hpp"
#include "parallel/index_map.hpp"

namespace sknr {

/// For each tile of a rank's rows, a bound on how far potential[j] - C[i, j] stays below the peaks
/// of its rows, at the potentials of one sift. Later potentials raise a tile by no more than they
/// raise its columns, so it also tells which tiles those can bring within reach.
class TileDepths {
 public:
  /// A tile may be in reach if its depth is less than its panel's limit plus its block's.
  struct Limits {
    std::vector<double> panels;
    std::vector<double> blocks;
  };

  /// Computes every cost, in floats. A tile takes a byte; if that is more than `most_bytes`,
  /// neighbouring panels share theirs. Collective.
  TileDepths(const ReachSearch& search, const Slices& slices, Index most_bytes);

  /// For the same rows and targets, at any potentials. Collective.
  [[nodiscard]] Limits limits(const Reach& reach) const;
  /// Whether those keep so many more tiles than a new sift would, that it pays. Collective.
  [[nodiscard]] bool is_stale(const Limits& limits, double window) const;

  /// The blocks that may be in a panel's reach, rising.
  void select(const Limits& limits, Index panel, std::vector<Block>& blocks) const;
  /// The same for any panel.
  [[nodiscard]] std::vector<Block> select_for_all(const Limits& limits) const;

 private:
  void sift(const ReachSearch& search, const Slices& slices);
  [[nodiscard]] Index first_code(Index panel) const { return panel / panels_per_line_ * line_; }

  Layout layout_;
  Index panels_;
  Index line_;  ///< The bytes of a panel.
  Index panels_per_line_;
  std::vector<std::uint8_t, LineAllocator<std::uint8_t>> codes_;
  std::array<double, 256> depths_{};  ///< Of each code, in the cost's units.
  std::vector<double> potential_;     ///< At the sift, and over the layout, as is the next.
  std::vector<double> scores_;
  IndexMap witnesses_;  ///< From the rows onto the columns that gave their peaks.
};

}  // namespace sknr
