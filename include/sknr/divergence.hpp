#pragma once

#include "sknr/gradient.hpp"
#include "sknr/solver.hpp"

namespace sknr {

/// The debiased Sinkhorn divergence between two weighted clouds. With OT for the objective, and the
/// same ε and ρ in every term,
///
///   S = OT(a, b) - OT(a, a) / 2 - OT(b, b) / 2 + ε (Σa - Σb)² / 2.
struct SKNR_EXPORT Divergence {
  double value = 0;
  Coupling cross;        ///< Of OT(a, b).
  Coupling source_self;  ///< Of OT(a, a).
  Coupling target_self;  ///< Of OT(b, b).

  /// Whether all three solves have.
  [[nodiscard]] bool converged() const;
  /// Of S, as sknr/gradient.hpp describes it. Three passes. Collective.
  [[nodiscard]] Gradient gradient() const;
};

/// Solves the cross term with `solver`, and the self terms by a symmetric iteration with its
/// tolerance, storage and limits. Its monitor sees them as two more stages. Throws InputError
/// unless the cost is from points and the two penalties are equal. Collective.
SKNR_EXPORT Divergence divergence(Solver& solver, const Problem& problem);

}  // namespace sknr
