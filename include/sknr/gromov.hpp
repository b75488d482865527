// Gromov-Wasserstein couplings, between two spaces that have no cost in common.
#pragma once

#include <optional>
#include <vector>

#include "sknr/solver.hpp"

namespace sknr {

/// One side: this rank's rows of exactly one of the first three, which give the costs within it.
/// They are borrowed for the call.
struct Space {
  std::optional<RowsView> points{};    ///< For their squared distances.
  std::optional<RowsView> matrix{};    ///< Square and finite. It need not be symmetric.
  const SparseRows* sparse = nullptr;  ///< The same, where an absent entry is 0.

  std::optional<RowsView> features{};
  std::vector<double> weights{};  ///< As in Problem.
};

/// With Cx and Cy for the costs within the sides, minimise over plans P ≥ 0
///
///   α Σ (Cx[i, k] - Cy[j, l])² P[i, j] P[k, l] + (1 - α) ⟨M, P⟩
///     + ε KL(P | a⊗b) + ρ₁ KL(P1 | a) + ρ₂ KL(Pᵀ1 | b).
///
/// Both sides are points, or both are matrices. M is `cost`, or the squared distance between the
/// sides' features. Without either, α is 1.
struct GromovProblem {
  static constexpr double usual_alpha = 0.5;
  static constexpr double usual_epsilon = 0.01;

  Space source{};
  Space target{};
  std::optional<RowsView> cost{};  ///< This rank's rows of M, borrowed. +inf forbids a pair.

  double alpha = usual_alpha;
  double epsilon = usual_epsilon;
  Penalties rho{};
  /// Holds ΣP at this value, if both sides have a penalty.
  std::optional<double> mass{};

  /// Scale::mean divides each of Cx, Cy and M by the mean of its finite entries. The only other
  /// choice is Scale::none.
  Scale scale = Scale::none;
  bool normalize = false;      ///< As in Problem.
  bool gather_targets = true;  ///< As in Problem.
};

/// Of the outer loop. Its steps are solved with the solver's own Options.
struct GromovOptions {
  /// The GromovSummary::residual at which to stop. By default 1e-7, or Options::tolerance if that
  /// is larger.
  std::optional<double> tolerance{};
  /// From each start.
  Index max_steps = 1000;
  /// Random starts to try after the first. The one that reaches the lowest objective is kept.
  Index restarts = 0;
  /// Of those, and of the nudge that tells a minimum from a saddle.
  Index seed = 0;
};

/// Descends from P = a⊗b to a local minimum: the problem is not convex. The answer's cost() is the
/// last step's, and Summary::gromov says how the search went. It has no derivatives, and no values
/// at new points. The solver's monitor sees each step, and its checkpoint handler is also called
/// when the steps run out. All three are collective, and throw InputError on bad input.
SKNR_EXPORT Coupling gromov(Solver& solver, const GromovProblem& problem,
                            const GromovOptions& options = {});
/// From the plan of any coupling between as many sources and targets, on the same ranks.
SKNR_EXPORT Coupling gromov(Solver& solver, const GromovProblem& problem,
                            const GromovOptions& options, const Coupling& start);
/// From what the checkpoint handler was given for this problem, split over the ranks in any way.
SKNR_EXPORT Coupling gromov(Solver& solver, const GromovProblem& problem,
                            const GromovOptions& options, const Start& checkpoint);

}  // namespace sknr
