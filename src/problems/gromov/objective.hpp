#pragma once

#include <optional>
#include <span>
#include <vector>

#include "problems/gromov/clusters.hpp"

namespace sknr {

/// One side of a step's answer. It borrows its arguments. Collective.
struct SolvedSide {
  SolvedSide(const ClusteredSide& of, std::span<const double> values)
      : side(of),
        potential(values),
        marginal(of.weights.wanted(values, of.rho)),
        dual_term(of.weights.dual_term(values, of.rho)) {}

  const ClusteredSide& side;
  std::span<const double> potential;
  Shares marginal;
  double dual_term;
};

/// The plan that the solver found, scaled to the mass at which the true objective is least.
struct ScaledPlan {
  double log_solved_mass = 0;
  double log_mass = 0;
  /// The objective's terms. Their sum is off by the square of the solver's error.
  std::vector<double> objective{};
};

/// For the plan scaled to a mass of 1, `quadratic` is α Q, and `slope` is what the mean of the cost
/// that was solved has less than that of (1 - α) M. `mass` is GromovProblem's.
ScaledPlan scale_plan(const SolvedSide& rows, const SolvedSide& columns, double epsilon,
                      double quadratic, double slope, std::optional<double> mass);

/// Of the side's marginal, scaled to a mass of 1. Collective.
double entropy(const SolvedSide& solved);

/// KL(P | p⊗q), for the plan scaled to a mass of 1 and its marginals. Collective.
double mutual_information(const SolvedSide& rows, const SolvedSide& columns, double epsilon,
                          double mean_cost, const ScaledPlan& plan);

}  // namespace sknr
