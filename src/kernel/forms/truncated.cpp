// The entries above the cutoff, as in Schmitzer, "Stabilized sparse scaling algorithms for entropy
// regularized transport problems" (2019). Each panel is held in tiles or in compressed rows,
// whichever makes its passes faster. If all of them would take too much memory, the long rows keep
// a sample.
#include <algorithm>
#include <bit>
#include <cmath>
#include <limits>
#include <optional>

#include "kernel/forms/row_sampler.hpp"
#include "kernel/row_split.hpp"

namespace sknr {
namespace {

template <class Real>
class PanelWriter {
 public:
  PanelWriter(double cutoff, KernelWorkspace& workspace, RowSampler* sampler = nullptr)
      : lowest_(std::exp(-cutoff)), workspace_(workspace), sampler_(sampler) {}

  StoredPanel operator()(const GibbsPanel& panel, const Panel& which) {
    // The density P[i, j] / (r[i] c[j]) is about e[i, j] over the row's sum.
    PerRow thresholds{};
    thresholds.fill(std::numeric_limits<double>::infinity());
    for (Index i = 0; i < which.count; ++i) thresholds[i] = lowest_ * panel.totals.sum[i];
    masks_.resize(panel.blocks.size());
    const Index entries = simd::tuned().mark(panel.tiles, thresholds, masks_);
    const Index tiles = std::ssize(masks_) - std::ranges::count(masks_, 0);

    const bool scattered =
        workspace_.storage == Storage::sparse || compressed_cost * entries < tiles * tile_entries;
    // A compressed entry takes the room of two in a tile.
    if (sampler_ != nullptr &&
        (scattered ? entries : tiles * tile_entries / 2) > sampler_->length(which))
      return sampler_->store(panel, which, workspace_.arena);
    if (scattered) return {compress(panel, entries), entries, compressed_cost * entries};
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
    const auto [values, columns] = allocate_entries<Real>(count, workspace_.arena);
    if (values == nullptr) return OnlinePanel{};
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
  RowSampler* sampler_;
  std::vector<std::uint64_t> masks_;  ///< Of the entries to keep, a word for each tile.
};

/// How many entries of a row to keep; none if the kernel should have them all. Collective.
std::optional<Index> sample_length(Gibbs& gibbs, const PanelStore& store,
                                   KernelWorkspace& workspace) {
  constexpr Index entry_bytes = sizeof(float) + sizeof(std::int32_t);
  constexpr Index most_tried = 128;  // Panels, for an estimate of the bytes.
  const bool asked = workspace.storage == Storage::sampled;
  if (!gibbs.accuracy().may_sample || !(asked || workspace.storage == Storage::automatic))
    return std::nullopt;
  const Thresholds& limits = workspace.thresholds;
  const CostData& cost = gibbs.cost();
  const Index rows = gibbs.local().rows();
  const Index budget = workspace.arena.budget();
  // The columns need their entries too.
  const Index per_row = (cost.columns() + cost.rows() - 1) / cost.rows();
  const Index length = std::min(limits.sampled_entries * std::max<Index>(1, per_row / 4),
                                cost.comm().min(budget / entry_bytes / std::max<Index>(rows, 1)));
  if (8 * length < limits.sampled_entries * per_row) return std::nullopt;
  if (asked) return length;

  // Up to about half of the panels, computing them again in each pass is faster than more checks.
  const Index allowed =
      std::min(2 * budget, std::max(limits.plenty_bytes, limits.plenty_bytes_per_row * rows));
  Index bytes = 0;
  if (rows * gibbs.local().columns() * Index{sizeof(float)} > allowed) {
    const Index stride = tile_width * std::max<Index>(16, rows / tile_width / most_tried);
    for (Index first = stride / 2; first < rows; first += stride) {
      const Panel panel = Panel::of({first, rows});
      static_cast<void>(store(gibbs.evaluate(panel), panel));
      bytes += workspace.arena.used() * stride / tile_width;
      workspace.arena.clear();
    }
  }
  return cost.comm().any(bytes > allowed) ? std::optional(length) : std::nullopt;
}

}  // namespace

std::unique_ptr<Kernel> truncated_form(GibbsSpec spec, KernelWorkspace& workspace) {
  const double cutoff = spec.accuracy.cutoff;
  const PanelStore store = spec.accuracy.precise
                               ? PanelStore(PanelWriter<double>(cutoff, workspace))
                               : PanelStore(PanelWriter<float>(cutoff, workspace));
  const auto work = [&](const GibbsPanel& panel, const Panel& which) {
    const double total = total_work(panel, store(panel, which));
    workspace.arena.clear();
    return total;
  };
  const std::vector<Index> rows = split_rows(spec, work, workspace.panel_work);
  Gibbs gibbs = gibbs_on(spec, rows);
  const std::optional<Index> length = sample_length(gibbs, store, workspace);
  if (!length) return build_by_panels(std::move(gibbs), rows, workspace, store);
  RowSampler sampler(gibbs, rows, *spec.source_weights, *length);
  return build_by_panels(std::move(gibbs), rows, workspace,
                         PanelWriter<float>(cutoff, workspace, &sampler));
}

}  // namespace sknr
