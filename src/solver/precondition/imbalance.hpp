// Damping for weakly linked groups of columns. Let the gradient sum to ±δ over a group, so that it
// lacks that much mass or has it to spare, and let w be the weight of the cut around it: the
// group's diagonal entry in the coarse matrix. Newton's step moves it by s = δ / w epsilons, which
// we call its imbalance. But a rise of u multiplies the cut's weight by exp(u), so the group needs
// only about 1 + log s. Across a weak cut s can be a million, and one such group would make the
// line search shorten the step of all the others to nothing. So a group with s > 1 gets the damping
// W that gives
//
//   δ / (w + W) = 1 + log s,
//
// less what the groups within it have got, and spread over its columns by their mass. The groups
// are the multigrid's aggregates, on every level. imbalance.cpp bounds the right side, and pads δ.
#pragma once

#include <optional>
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

/// The damping comes back over the mass. It and both vectors cover the first nodes of the level
/// that `groups` is of. A δ below the mass `negligible` cannot keep the solve from its tolerance.
/// Collective.
Imbalance measure_imbalance(const Communicator& comm, const std::optional<CoarseSpace>& groups,
                            std::span<const double> gradient, std::span<const double> masses,
                            double negligible);

}  // namespace sknr
