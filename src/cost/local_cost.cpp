#include "cost/local_cost.hpp"

#include <algorithm>
#include <numeric>

namespace sknr {
namespace {

class EveryBlock : public Screen {
 public:
  EveryBlock(Index columns, bool serpentine)
      : count_(simd::block_count(columns)), serpentine_(serpentine) {}

  void select(const Panel& panel, std::vector<Block>& blocks) override {
    blocks.resize(count_);
    std::iota(blocks.begin(), blocks.end(), 0);
    // Every other panel runs backwards, and so begins on the targets that are still in cache.
    if (serpentine_ && panel.rows.front() / tile_width % 2 == 1) std::ranges::reverse(blocks);
  }

 private:
  Index count_;
  bool serpentine_;
};

}  // namespace

Panel Panel::of(Range range) {
  Panel panel{.count = std::min(tile_width, range.size())};
  for (Index i = 0; i < tile_width; ++i) panel.rows[i] = range.begin + std::min(i, panel.count - 1);
  return panel;
}

Panel Panel::of(std::span<const Index> list) {
  Panel panel = of(Range{0, std::ssize(list)});
  for (Index& row : panel.rows) row = list[row];
  return panel;
}

std::unique_ptr<Screen> LocalCost::pattern() const {
  return std::make_unique<EveryBlock>(columns(), points() != nullptr);
}

}  // namespace sknr
