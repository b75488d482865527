// A sift finds the tiles that may be in reach, unless an earlier one still tells. Those are then
// computed again, as accurately as their user asks.
#include <algorithm>
#include <utility>

#include "cost/tile_depths.hpp"

namespace sknr {
namespace {

struct TilesInReach {
  std::shared_ptr<const TileDepths> depths;
  TileDepths::Limits limits;
};

TilesInReach find_tiles(const ReachSearch& search, const Slices& slices) {
  SiftMemory unshared;
  SiftMemory& memory = search.reach.memory != nullptr ? *search.reach.memory : unshared;
  if (memory.depths) {
    TileDepths::Limits limits = memory.depths->limits(search.reach);
    if (!memory.depths->is_stale(limits, search.reach.window))
      return {memory.depths, std::move(limits)};
  }
  memory.depths.reset();
  memory.depths = std::make_shared<TileDepths>(
      search, slices, memory.spare_bytes + SiftMemory::bytes_per_row * search.sources->size());
  return {memory.depths, memory.depths->limits(search.reach)};
}

/// The targets pass once more, in doubles, and this rank keeps the blocks that it has listed.
LocalPoints::Cloud keep_targets(const ReachSearch& search, const ColumnExchange& kept,
                                const Slices& slices) {
  const simd::PackedPoints own = search.targets->packed();
  const Index width = (own.dimension + 1) * tile_width;
  const auto by_slice = Lists<Index>::gather(slices.count(), [&](auto add) {
    for (Index k = 0; k < std::ssize(kept.blocks()); ++k) add(kept.blocks()[k] % slices.count(), k);
  });
  AlignedVector values;
  search.layout.comm().together([&] { values.resize(kept.blocks().size() * width); });
  for (Index slice = 0; slice < slices.count(); ++slice) {
    const auto all = slices.gather<double>(slice, [&](Index block, auto& out) {
      out.insert(out.end(), own.block(block), own.block(block + 1));
    });
    for (const Index k : by_slice[slice])
      std::copy_n(&all[kept.blocks()[k] / slices.count() * width], width, &values[k * width]);
  }
  return std::make_shared<PointCloud>(kept.size(), own.dimension, std::move(values));
}

class DepthScreen : public Screen {
 public:
  DepthScreen(const TilesInReach& tiles, Blocks kept)
      : tiles_(tiles), places_(tiles.limits.blocks.size()) {
    for (Block k = 0; k < std::ssize(kept); ++k) places_[kept[k]] = k;
  }

  void select(const Panel& panel, std::vector<Block>& blocks) override {
    blocks.clear();
    Index last = -1;
    for (const Index row : panel.rows) {
      if (std::exchange(last, row / tile_width) == row / tile_width) continue;
      tiles_.depths->select(tiles_.limits, last, more_);
      both_.clear();
      std::ranges::set_union(blocks, more_, std::back_inserter(both_));
      blocks.swap(both_);
    }
    for (Block& block : blocks) block = places_[block];
    // Every other panel runs backwards, and so begins on the targets that are still in cache.
    if (last % 2 == 1) std::ranges::reverse(blocks);
  }

 private:
  const TilesInReach& tiles_;
  std::vector<Block> places_;
  std::vector<Block> more_;
  std::vector<Block> both_;
};

class SiftedPoints : public LocalPoints {
 public:
  SiftedPoints(const ReachSearch& search, Cloud target,
               std::shared_ptr<const ColumnExchange> columns, TilesInReach tiles)
      : LocalPoints(search.sources, std::move(target), std::move(columns), search.distance),
        tiles_(std::move(tiles)) {}

  [[nodiscard]] std::unique_ptr<Screen> screen(const Reach& /*reach*/) const override {
    return std::make_unique<DepthScreen>(tiles_, exchange()->blocks());
  }
  [[nodiscard]] Index sifted_columns() const override { return exchange()->layout().size(); }

 private:
  TilesInReach tiles_;
};

}  // namespace

std::shared_ptr<const LocalCost> fetch_by_slices(const ReachSearch& search, Index slice_bytes,
                                                 LocalPoints::Cloud whole) {
  const Layout& layout = search.layout;
  const Slices slices(layout, search.targets->dimension(), slice_bytes);
  TilesInReach tiles = find_tiles(search, slices);
  const auto kept =
      whole ? std::make_shared<ColumnExchange>(layout)
            : std::make_shared<ColumnExchange>(layout, tiles.depths->select_for_all(tiles.limits));
  if (!whole) whole = keep_targets(search, *kept, slices);
  return std::make_shared<SiftedPoints>(search, std::move(whole), kept, std::move(tiles));
}

}  // namespace sknr
