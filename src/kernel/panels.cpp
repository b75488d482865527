#include "kernel/panels.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <limits>

namespace sknr {

PanelWriter::Written PanelWriter::write(const GibbsPanel& panel, Index rows) {
  // The density against the marginals is e over the row's sum.
  PerRow thresholds{};
  thresholds.fill(accuracy_.dense() ? -1 : std::numeric_limits<double>::infinity());
  const double lowest = std::exp(-accuracy_.cutoff);
  for (Index i = 0; i < rows && !accuracy_.dense(); ++i)
    thresholds[i] = lowest * panel.totals.sum[i];
  masks_.resize(panel.blocks.size());
  const Index entries = simd::tuned().mark(panel.tiles, thresholds, masks_);
  const Index tiles = std::ssize(masks_) - std::ranges::count(masks_, 0);

  if (accuracy_.storage == Storage::sparse || entry_cost * entries < tiles * tile_entries) {
    return {
        accuracy_.precise ? as_entries<double>(panel, entries) : as_entries<float>(panel, entries),
        entries, entry_cost * entries};
  }
  return {accuracy_.precise ? as_tiles<double>(panel, tiles) : as_tiles<float>(panel, tiles),
          entries, tiles * tile_entries};
}

template <class Real>
StoredPanel PanelWriter::as_tiles(const GibbsPanel& panel, Index count) {
  constexpr Index per_line = 64 / sizeof(Block);
  const Index header = (count + per_line - 1) / per_line * 64;
  std::byte* room = arena_.allocate(header + count * tile_entries * Index{sizeof(Real)});
  if (room == nullptr) return OnlinePanel{};
  auto* blocks = reinterpret_cast<Block*>(room);
  auto* tiles = reinterpret_cast<Real*>(room + header);
  const auto store = simd::tuned().of<Real>().store;
  for (Index k = 0, kept = 0; kept < count; ++k) {
    if (masks_[k] == 0) continue;
    blocks[kept] = panel.blocks[k];
    store(panel.tiles + k * tile_entries, 1, tiles + kept++ * tile_entries);
  }
  return TilePanel<Real>{tiles, Blocks(blocks, count)};
}

template <class Real>
StoredPanel PanelWriter::as_entries(const GibbsPanel& panel, Index count) {
  std::byte* room = arena_.allocate(count * Index{sizeof(Real) + sizeof(std::int32_t)});
  if (room == nullptr) return OnlinePanel{};
  auto* values = reinterpret_cast<Real*>(room);
  auto* columns = reinterpret_cast<std::int32_t*>(values + count);
  EntryPanel<Real> stored{values, columns};

  // Byte i of a mask is row i of its tile. Eight tiles' bytes make a word, so that the loop over
  // its bits seldom ends, which is the branch that a processor cannot predict.
  const Index tiles = std::ssize(masks_);
  masks_.resize(simd::padded(tiles), 0);
  Index at = 0;
  for (Index i = 0; i < tile_width; ++i) {
    for (Index first = 0; first < tiles; first += 8) {
      std::uint64_t word = 0;
#pragma GCC unroll 8
      for (Index k = 0; k < 8; ++k) word |= (masks_[first + k] >> (8 * i) & 0xff) << (8 * k);
      for (; word != 0; word &= word - 1, ++at) {
        const auto bit = static_cast<unsigned>(std::countr_zero(word));
        const Index k = first + bit / 8;
        values[at] = static_cast<Real>(panel.tiles[k * tile_entries + i * tile_width + bit % 8]);
        columns[at] = static_cast<std::int32_t>(panel.blocks[k] * tile_width + bit % 8);
      }
    }
    stored.starts[i + 1] = at;
  }
  return stored;
}

}  // namespace sknr
