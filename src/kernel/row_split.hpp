#pragma once

#include <functional>
#include <span>

#include "kernel/gibbs.hpp"

namespace sknr {

/// What it takes to handle the first so many rows of a panel, in any unit.
using PanelWork = std::function<double(const GibbsPanel& panel, Index rows)>;

/// This rank's range of rows, such that all ranks have about the same work. `known` has that of the
/// panels that each rank last computed. Unless those are all of this cost's, a sample of the panels
/// is computed: a dense patch that was a few clusters may now be most of the work. Collective.
Range split_rows(const GibbsSpec& spec, const PanelWork& work, std::span<const double> known = {});

/// The Gibbs kernel on a range of rows. Collective.
inline Gibbs gibbs_on(const GibbsSpec& spec, Range rows) {
  return Gibbs(spec, IndexMap(spec.cost.sources().layout, indices(rows)));
}

}  // namespace sknr
