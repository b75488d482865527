// Which rows each rank computes.
#pragma once

#include <functional>
#include <span>
#include <vector>

#include "kernel/gibbs.hpp"

namespace sknr {

/// What it takes to handle a panel, in any unit.
using PanelWork = std::function<double(const GibbsPanel& panel, const Panel& which)>;

/// What some panels took, out of those of a cost with so many rows.
struct PanelWorks {
  struct Item {
    Index panel = 0;  ///< Its first row, over eight.
    double work = 0;
  };

  Index rows = 0;
  std::vector<Item> panels{};
};

/// This rank's rows, rising and in whole panels, such that all ranks have about the same work.
/// `known` has the panels that each rank last computed. Unless those are this cost's, a sample of
/// the panels is computed: a dense patch that was a few clusters may now be most of the work.
/// Collective.
std::vector<Index> split_rows(const GibbsSpec& spec, const PanelWork& work,
                              const PanelWorks& known = {});

/// One rank's part of `count` items, when each rank takes a run of them in each round. The parts
/// differ by one item at most.
std::vector<Index> deal_in_turn(Index count, Index rank, Index ranks, Index rounds);

/// The Gibbs kernel on the listed rows. Collective.
inline Gibbs gibbs_on(const GibbsSpec& spec, std::span<const Index> rows) {
  return Gibbs(spec, IndexMap(spec.cost.sources().layout, rows));
}

}  // namespace sknr
