#pragma once

#include <memory>
#include <vector>

#include "kernel/kernel.hpp"
#include "support/memory.hpp"
#include "support/thresholds.hpp"

namespace sknr {

/// What the kernels of one solve share.
struct KernelWorkspace {
  Storage storage;  ///< What the user asked for.
  Thresholds thresholds;
  Meter& meter;
  Arena arena;  ///< The memory for entries, which is empty when a build starts.
  /// What this rank's panels cost in the last kernel, for the next one's split of the rows.
  std::vector<double> panel_work{};
};

/// Builds a kernel that is at least as accurate as `spec` asks, or returns null on every rank if
/// this form does not suit. Collective.
using KernelForm = std::unique_ptr<Kernel>(GibbsSpec spec, KernelWorkspace& workspace);

}  // namespace sknr
