#pragma once

#include "sknr/options.hpp"
#include "solver/dual/level.hpp"

namespace sknr {

/// The bytes that the kernel may take on this rank once the rest of a solve has its room. Throws
/// InputError if the rest does not fit, or the targets that the answer will gather. With several
/// `kernels` at once, each has its own rest, and this is its part. Collective.
MemoryBudget kernel_budget(const Level& level, const Options& options, Index modes,
                           Index gathered_targets = 0, Index kernels = 1);

/// The most threads that a rank has room for, with the targets that each of them fetches.
/// Collective.
Index affordable_threads(const CostData& cost, const Options& options);

}  // namespace sknr
