// The two ways to store eight rows of the kernel. They offer the same operations.
#pragma once

#include <array>
#include <cstdint>
#include <utility>
#include <variant>
#include <vector>

#include "kernel/gibbs.hpp"
#include "support/memory.hpp"

namespace sknr {

struct Entry {
  Index column = 0;
  double value = 0;
};

/// Tiles, which vectorise, and so pay even when most of their entries are negligible.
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

/// Compressed rows, for entries too scattered to fill tiles.
template <class Real>
struct EntryPanel {
  const Real* values = nullptr;
  const std::int32_t* columns = nullptr;
  std::array<Index, tile_width + 1> starts{};

  [[nodiscard]] PerRow multiply(const double* x) const {
    PerRow sums{};
    for (Index i = 0; i < tile_width; ++i) {
      std::array<double, 4> parts{};  // Independent sums hide the latency of an addition.
      Index at = starts[i];
      for (; at + 4 <= starts[i + 1]; at += 4) {
#pragma GCC unroll 4
        for (Index k = 0; k < 4; ++k) parts[k] += values[at + k] * x[columns[at + k]];
      }
      for (; at < starts[i + 1]; ++at) parts[0] += values[at] * x[columns[at]];
      sums[i] = (parts[0] + parts[1]) + (parts[2] + parts[3]);
    }
    return sums;
  }

  void add_transposed(const PerRow& weights, double* y) const {
    for (Index i = 0; i < tile_width; ++i) {
      const double weight = weights[i];
      const Index end = starts[i + 1];
#pragma GCC unroll 4
      for (Index at = starts[i]; at < end; ++at) y[columns[at]] += weight * values[at];
    }
  }

  void select(Index row, const simd::Selection& rule, std::int32_t* /*scratch*/,
              std::vector<Entry>& found) const {
    for (Index at = starts[row]; at < starts[row + 1]; ++at) {
      const Index j = columns[at];
      if (values[at] * rule.priority(j) > 1) found.push_back({j, values[at]});
    }
  }
};

/// A panel that is computed again in every pass.
struct OnlinePanel {};

using StoredPanel = std::variant<OnlinePanel, TilePanel<float>, TilePanel<double>,
                                 EntryPanel<float>, EntryPanel<double>>;

/// Puts panels in an arena, each in the form whose passes are faster, unless told which.
class PanelWriter {
 public:
  /// The time of a pass over a compressed entry, over that for an entry of a tile.
  static constexpr Index entry_cost = 3;

  struct Written {
    StoredPanel panel;  ///< Online if the arena is full.
    Index entries = 0;  ///< Those above the cutoff.
    Index work = 0;     ///< Of a pass, in entries of a tile.
  };

  PanelWriter(Arena& arena, const Accuracy& accuracy) : arena_(arena), accuracy_(accuracy) {}

  /// Keeps the first `rows` rows.
  Written write(const GibbsPanel& panel, Index rows);

 private:
  template <class Real>
  StoredPanel as_tiles(const GibbsPanel& panel, Index count);
  template <class Real>
  StoredPanel as_entries(const GibbsPanel& panel, Index count);

  Arena& arena_;
  Accuracy accuracy_;
  std::vector<std::uint64_t> masks_;
};

}  // namespace sknr
