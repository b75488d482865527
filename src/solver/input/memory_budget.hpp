#pragma once

#include "sknr/options.hpp"
#include "solver/dual/level.hpp"

namespace sknr {

/// The bytes that the kernel may take on this rank once the rest of a solve has its room. Throws
/// InputError if the rest does not fit. Collective.
MemoryBudget kernel_budget(const Level& level, const Options& options, Index modes);

}  // namespace sknr
