// The barycentre's dual has a potential Gₖ on the targets for each distribution, and the plans are
//
//   Pₖ[i, j] = aₖ[i] exp((fₖ[i] + Gₖ[j] - C[i, j]) / ε),     with Σₖ w[k] Gₖ = h.
//
// At the optimum all their column marginals are b. Without debiasing h is 0. With it, b is also the
// marginal of the symmetric plan S[i, j] = exp((h[i] + h[j] - C[i, j]) / ε).
#pragma once

#include <optional>
#include <vector>

#include "problems/barycenter/inputs.hpp"

namespace sknr::barycenters {

/// What one kernel hands to the next. It leaves out the Gₖ, which a kernel cannot keep up to date
/// on columns without mass.
struct Position {
  std::vector<std::vector<double>> f{};  ///< Each over the sources, and up to a constant.
  std::optional<std::vector<double>> h{};
};

/// A barycentre, and potentials in the solver's convention, in which plans have the factor b[j].
struct Projection {
  Weights b{};
  std::vector<std::vector<double>> g{};         ///< Gₖ - ε log b
  std::optional<std::vector<double>> self_g{};  ///< h - ε log b
};

/// Which of the two marginals of a debiased problem a Projection has as b.
enum class Marginal { of_plans, of_self };

/// The Gₖ that give all plans the same column marginal: a step of the iterative Bregman projections
/// of Benamou et al. (2015), in the log domain. A pass for each plan. Collective.
Projection project(const Inputs& inputs, double epsilon, const Position& position,
                   Marginal marginal, const Accuracy& accuracy, const KernelKind& like,
                   Meter& meter);

}  // namespace sknr::barycenters
