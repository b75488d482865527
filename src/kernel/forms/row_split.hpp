#pragma once

#include "kernel/forms/panel_kernel.hpp"

namespace sknr {

/// This rank's range of rows, such that all ranks have about the same total_work(). The work is the
/// last kernel's if that had the same rows, and otherwise that of a sample of the panels: a dense
/// patch that was a few clusters may now be most of it. Collective.
Range split_rows(Gibbs& gibbs, KernelWorkspace& workspace, const PanelStore& store);

}  // namespace sknr
