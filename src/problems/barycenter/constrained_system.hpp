// Newton's system for the plans' agreement. With cₖ for their column marginals, Hₖ for the solver's
// own Hessians, and λ for a multiplier,
//
//   (Hₖ + damping) dₖ = λ - cₖ,     Σ w[k] dₖ = 0.
#pragma once

#include <deque>

#include "problems/barycenter/plans.hpp"
#include "solver/precondition/preconditioner.hpp"

namespace sknr::barycenters {

/// Takes their mean by `weights` from the rows.
void centre(Rows& rows, std::span<const double> weights);

/// Solves it by conjugate gradients within the constraint. It lives as long as the plans' kernels
/// do. Collective.
class ConstrainedSystem {
 public:
  explicit ConstrainedSystem(Plans& plans) : plans_(plans) {}

  /// The dₖ, one a row. It stops when the residual's L1 norm is below `goal`.
  [[nodiscard]] Rows solve(const State& x, Damping damping, double goal);

  /// Tells it of a step that was taken, by its length in epsilons.
  void note_move(double length) { moved_ += length; }

 private:
  /// With the multigrids if there are any, and otherwise the diagonal. Returns how many iterations
  /// it took.
  Index iterate(const State& x, std::span<const Hessian> hessians, double goal, Index most,
                Rows& solution);
  void precondition(const State& x, RowsView residual, Rows& z) const;

  Plans& plans_;
  std::deque<Preconditioner> multigrids_;
  double moved_ = 0;  ///< Since they were set up.
  bool wants_multigrids_ = false;
  bool multigrids_failed_ = false;
};

}  // namespace sknr::barycenters
