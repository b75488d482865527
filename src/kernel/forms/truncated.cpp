// The entries above the cutoff, as in Schmitzer, "Stabilized sparse scaling algorithms for entropy
// regularized transport problems" (2019). Each panel is held in tiles or in compressed rows,
// whichever makes its passes faster.
#include <algorithm>
#include <bit>
#include <cmath>
#include <limits>

#include "kernel/forms/panel_kernel.hpp"
#include "kernel/row_split.hpp"

namespace sknr {
namespace {

/// The time of a pass over a compressed entry, over that for an entry of a tile.
constexpr Index compressed_cost = 3;

template <class Real>
class PanelWriter {
 public:
  PanelWriter(double cutoff, KernelWorkspace& workspace)
      : lowest_(std::exp(-cutoff)), workspace_(workspace) {}

  StoredPanel operator()(const GibbsPanel& panel, Index rows) {
    // The density P[i, j] / (r[i] c[j]) is about e[i, j] over the row's sum.
    PerRow thresholds{};
    thresholds.fill(std::numeric_limits<double>::infinity());
    for (Index i = 0; i < rows; ++i) thresholds[i] = lowest_ * panel.totals.sum[i];
    masks_.resize(panel.blocks.size());
    const Index entries = simd::tuned().mark(panel.tiles, thresholds, masks_);
    const Index tiles = std::ssize(masks_) - std::ranges::count(masks_, 0);

    if (workspace_.storage == Storage::sparse || compressed_cost * entries < tiles * tile_entries) {
      return {compress(panel, entries), entries, compressed_cost * entries};
    }
    return {keep_tiles(panel, tiles), entries, tiles * tile_entries};
  }

 private:
  using Values = decltype(StoredPanel::values);

  Values keep_tiles(const GibbsPanel& panel, Index count) {
    const auto [tiles, blocks] = allocate_tiles<Real>(count, workspace_.arena);
    if (tiles == nullptr) return OnlinePanel{};
    const auto store = simd::tuned().of<Real>().store;
    for (Index k = 0, kept = 0; kept < count; ++k) {
      if (masks_[k] == 0) continue;
      blocks[kept] = panel.blocks[k];
      store(panel.tiles + k * tile_entries, 1, tiles + kept++ * tile_entries);
    }
    return TilePanel<Real>{tiles, Blocks(blocks, count)};
  }

  Values compress(const GibbsPanel& panel, Index count) {
    std::byte* room = workspace_.arena.allocate(count * Index{sizeof(Real) + sizeof(std::int32_t)});
    if (room == nullptr) return OnlinePanel{};
    auto* values = reinterpret_cast<Real*>(room);
    auto* columns = reinterpret_cast<std::int32_t*>(values + count);
    CompressedPanel<Real> stored{values, columns};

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

  double lowest_;
  KernelWorkspace& workspace_;
  std::vector<std::uint64_t> masks_;  ///< Of the entries to keep, a word for each tile.
};

}  // namespace

std::unique_ptr<Kernel> truncated_form(GibbsSpec spec, KernelWorkspace& workspace) {
  const double cutoff = spec.accuracy.cutoff;
  const PanelStore store = spec.accuracy.precise
                               ? PanelStore(PanelWriter<double>(cutoff, workspace))
                               : PanelStore(PanelWriter<float>(cutoff, workspace));
  const auto work = [&](const GibbsPanel& panel, Index rows) {
    const double total = total_work(panel, store(panel, rows));
    workspace.arena.clear();
    return total;
  };
  const std::vector<Index> rows = split_rows(spec, work, workspace.panel_work);
  return build_by_panels(gibbs_on(spec, rows), rows, workspace, store);
}

}  // namespace sknr
