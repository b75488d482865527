// Damping for weakly linked groups of columns. Let a group lack the mass δ = |Σ (t - c)|, and let
// links of total weight w lead out of it. Newton's step raises it by s = δ / w epsilons, which we
// call its imbalance. But a rise of u multiplies those links by exp(u), so the group needs only
// about 1 + log s. Across a weak cut s can be a million, and one such group would make the line
// search cut the step of all the others to nothing. So it gets the damping W that gives
//
//   δ / (w + W) = 1 + log s,
//
// spread over its columns by their mass. The groups are the multigrid's aggregates, on every level.
#pragma once

#include <span>
#include <vector>

#include "solver/precondition/multigrid.hpp"

namespace sknr {

struct Imbalance {
  /// The largest s among the weakly linked groups whose δ is not negligible.
  double largest = 0;
  /// W, to be added to the Hessian's diagonal.
  std::vector<double> damping{};
};

/// Both vectors, and the damping, cover the multigrid's unknowns. Collective.
Imbalance measure_imbalance(const Multigrid& multigrid, std::span<const double> gradient,
                            std::span<const double> masses, double negligible);

}  // namespace sknr
