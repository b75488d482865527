// Let a group of columns lack the mass δ, and let links of total weight w lead out of it. Newton's
// step raises the group by s = δ / w epsilons: its strain. But a rise of t multiplies those links
// by exp(t), so the group needs only about 1 + log s. Across a weak link s can be a million, and
// one such group would make the line search cut the step of all the others to nothing.
#pragma once

#include <span>
#include <vector>

#include "solver/precondition/multigrid.hpp"

namespace sknr {

struct Strain {
  /// Of the weakly linked aggregates, on any level, whose δ is not negligible.
  double largest = 0;
  /// What, added to the Hessian's diagonal, holds each aggregate to the move that it needs.
  std::vector<double> damping{};
};

/// Both vectors, and the damping, cover the multigrid's unknowns. Collective.
Strain measure_strain(const Multigrid& multigrid, std::span<const double> gradient,
                      std::span<const double> masses, double negligible);

}  // namespace sknr
