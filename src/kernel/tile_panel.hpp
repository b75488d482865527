#pragma once

#include <cstdint>
#include <vector>

#include "kernel/gibbs.hpp"

namespace sknr {

/// Eight rows as 8 × 8 tiles, which vectorise, and so pay even if most entries are negligible.
template <class Real>
struct TilePanel {
  const Real* tiles = nullptr;
  Blocks blocks{};

  [[nodiscard]] PerRow multiply(const double* x) const {
    return simd::tuned().of<Real>().multiply(tiles, blocks, x, beyond(0));
  }

  void add_transposed(const PerRow& weights, double* y) const {
    simd::tuned().of<Real>().add_transposed(tiles, blocks, weights, y, beyond(tile_entries / 2));
  }

  /// Appends a row's selected entries. `scratch` has room for a position of every column.
  void select(Index row, const simd::Selection& rule, std::int32_t* scratch,
              std::vector<Entry>& found) const {
    const Index count = simd::tuned().of<Real>().select(tiles, blocks, row, rule, scratch);
    for (const Index position : std::span(scratch, count)) {
      const Index k = position / tile_width;
      const Index c = position % tile_width;
      const Index column = blocks[k] * tile_width + c;
      found.push_back({column, tiles[k * tile_entries + row * tile_width + c]});
    }
  }

 private:
  /// A place in the next panel, which the arena puts right after this one.
  [[nodiscard]] const char* beyond(Index entries_per_tile) const {
    return reinterpret_cast<const char*>(tiles +
                                         std::ssize(blocks) * (tile_entries + entries_per_tile));
  }
};

}  // namespace sknr
