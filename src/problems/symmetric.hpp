#pragma once

#include "sknr/solver.hpp"

namespace sknr {

/// Solves a problem whose two sides are the same points, with the same weights and penalty. Of the
/// options it uses the tolerance, the iteration limit, the storage and the memory. The monitor,
/// which may be empty, sees one stage, and can only stop it. Collective.
Coupling solve_symmetric(const Problem& problem, const Options& options, const Monitor& monitor);

}  // namespace sknr
