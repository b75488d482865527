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
  bool sampled = false;
};

/// The time of a pass over a compressed entry, over that for an entry of a tile.
inline constexpr Index compressed_cost = 3;

using PanelStore = std::function<StoredPanel(const GibbsPanel& panel, const Panel& which)>;

/// Room for `count` tiles and their blocks; both null if the arena is full.
template <class Real>
std::pair<Real*, Block*> allocate_tiles(Index count, Arena& arena) {
  const Index header = Arena::whole_lines(count * Index{sizeof(Block)});
  std::byte* room = arena.allocate(header + count * tile_entries * Index{sizeof(Real)});
  if (room == nullptr) return {};
  return {reinterpret_cast<Real*>(room + header), reinterpret_cast<Block*>(room)};
}

/// The same for compressed entries and their columns.
template <class Real>
std::pair<Real*, std::int32_t*> allocate_entries(Index count, Arena& arena) {
  std::byte* room = arena.allocate(count * Index{sizeof(Real) + sizeof(std::int32_t)});
  if (room == nullptr) return {};
  auto* values = reinterpret_cast<Real*>(room);
  return {values, reinterpret_cast<std::int32_t*>(values + count)};
}

/// What a panel's build and all its passes cost together, roughly, in entries of a tile.
double total_work(const GibbsPanel& panel, const StoredPanel& stored);

/// Computes and stores this rank's `rows`, which are the Gibbs kernel's, and notes their work in
/// the workspace. Collective.
std::unique_ptr<Kernel> build_by_panels(Gibbs on_rows, std::vector<Index> rows,
                                        KernelWorkspace& workspace, const PanelStore& store);

}  // namespace sknr
