#pragma once

#include "sknr/coupling.hpp"
#include "sknr/options.hpp"

namespace sknr {

/// Solves a problem whose two sides are the same points, with the same weights and penalty. Of the
/// options it uses the tolerance, the iteration limit, the storage and the memory. Collective.
Coupling solve_symmetric(const Problem& problem, const Options& options);

}  // namespace sknr
