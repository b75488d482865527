#pragma once

#include <span>
#include <vector>

#include "solver/dual/hessian.hpp"
#include "solver/precondition/cluster_plan.hpp"
#include "solver/precondition/imbalance.hpp"
#include "solver/precondition/schur_solver.hpp"

namespace sknr {

/// Solves roughly with the Hessians near an iterate, by multigrid on a sample of its plan.
/// Everything is collective.
class Preconditioner {
 public:
  /// One pass.
  Preconditioner(const SemiDual& dual, const Iterate& x);

  /// Takes on this Hessian's damping. It must come before apply().
  void damp(const Hessian& hessian);
  /// About H⁻¹ residual. Both vectors cover this rank's owned columns.
  [[nodiscard]] std::vector<double> apply(std::span<const double> residual) const;

  /// At a nearby iterate, with the edges as they were sampled.
  [[nodiscard]] Imbalance imbalance(const Iterate& x, double negligible) const;

 private:
  Preconditioner(const SemiDual& dual, const Iterate& x, PlanSample sample);

  const SemiDual& dual_;
  IndexMap clusters_;  ///< From the targets onto the multigrid's columns.
  SchurSolver multigrid_;
  std::vector<double> diagonal_;  ///< D, if there are clusters; and its sum over each.
  std::vector<double> cluster_diagonal_;
};

}  // namespace sknr
