// Every entry, in tiles: the classical Sinkhorn's kernel, for a user who asks for it.
#include <algorithm>
#include <numeric>

#include "kernel/forms/panel_kernel.hpp"

namespace sknr {
namespace {

template <class Real>
StoredPanel store_whole(const GibbsPanel& panel, Arena& arena) {
  const Index count = simd::block_count(panel.columns);
  const auto [tiles, blocks] = allocate_tiles<Real>(count, arena);
  if (tiles == nullptr) return {};
  std::iota(blocks, blocks + count, 0);
  std::fill_n(tiles, count * tile_entries, 0);
  for (Index k = 0; k < std::ssize(panel.blocks); ++k) {
    simd::tuned().of<Real>().store(panel.tiles + k * tile_entries, 1,
                                   tiles + panel.blocks[k] * tile_entries);
  }
  return {TilePanel<Real>{tiles, Blocks(blocks, count)}, panel.columns * tile_width,
          count * tile_entries};
}

}  // namespace

std::unique_ptr<Kernel> dense_form(GibbsSpec spec, KernelWorkspace& workspace) {
  if (workspace.storage != Storage::dense) return nullptr;
  spec.accuracy.cutoff = Accuracy::widest_cutoff;
  const auto store = spec.accuracy.precise ? store_whole<double> : store_whole<float>;
  return build_by_panels(Gibbs(spec, {}, true), indices(spec.cost.own_rows()), workspace,
                         [&](const GibbsPanel& panel, const Panel& /*which*/) {
                           return store(panel, workspace.arena);
                         });
}

}  // namespace sknr
