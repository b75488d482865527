#pragma once

#include <vector>

#include "coupling/cotangent.hpp"
#include "sknr/gradient.hpp"

namespace sknr {

/// The solution of the adjoint system for a loss on the plan, with the members of PlanVjp.
struct Adjoint {
  std::vector<double> beta{};  ///< Over the targets, in the input's order.
  Gradient gradient{};
  double residual = 0;
  Index passes = 0;
  std::vector<double> row_marginal{};  ///< The plan's, over the sides, as is the next.
  std::vector<double> column_marginal{};
};

/// How closely the plan is computed, so that what is left out or rounded stays far below the
/// tolerance.
Accuracy adjoint_accuracy(double tolerance);

/// Collective.
Adjoint solve_adjoint(const Solution& solution, const Cotangent& w, const Options& options);

}  // namespace sknr
