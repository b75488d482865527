// The passes of the forms that hold the kernel a panel of eight rows at a time.
#pragma once

#include <functional>
#include <utility>
#include <variant>

#include "kernel/factory.hpp"
#include "kernel/forms/compressed_panel.hpp"
#include "kernel/tile_panel.hpp"

namespace sknr {

/// A panel for which the memory has no room. Each pass computes it again.
struct OnlinePanel {};

struct StoredPanel {
  std::variant<OnlinePanel, TilePanel<float>, TilePanel<double>, CompressedPanel<float>,
               CompressedPanel<double>>
      values{};
  Index entries = 0;
  Index work = 0;  ///< Of a pass over the stored values, in entries of a tile.
};

/// Stores the first `rows` rows of a panel.
using PanelStore = std::function<StoredPanel(const GibbsPanel& panel, Index rows)>;

/// Room for `count` tiles and their blocks; both null if the arena is full.
template <class Real>
std::pair<Real*, Block*> allocate_tiles(Index count, Arena& arena) {
  const Index header = Arena::whole_lines(count * Index{sizeof(Block)});
  std::byte* room = arena.allocate(header + count * tile_entries * Index{sizeof(Real)});
  if (room == nullptr) return {};
  return {reinterpret_cast<Real*>(room + header), reinterpret_cast<Block*>(room)};
}

/// What a panel's build and all its passes cost together, roughly, in entries of a tile.
double total_work(const GibbsPanel& panel, const StoredPanel& stored);

/// Computes and stores this rank's `rows`, which are the Gibbs kernel's, and notes their work in
/// the workspace. Collective.
std::unique_ptr<Kernel> build_by_panels(Gibbs on_rows, std::vector<Index> rows,
                                        KernelWorkspace& workspace, const PanelStore& store);

}  // namespace sknr
