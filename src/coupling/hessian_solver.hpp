#pragma once

#include <optional>
#include <span>
#include <vector>

#include "solver/method/newton_system.hpp"
#include "solver/result/linearisation.hpp"

namespace sknr {

/// Solves with the semi-dual's Hessian at an answer whose mass is scaled to 1, using the solver's
/// own preconditioner. Vectors are whole and in the solver's order. Collective.
class HessianSolver {
 public:
  /// The solution must outlive it. All solves together take at most `iterations`.
  HessianSolver(const Solution& solution, const Options& options, const Accuracy& accuracy,
                Index iterations);

  /// Stops once the residual's L1 norm has fallen by the factor `reduction`.
  [[nodiscard]] std::vector<double> solve(std::span<const double> right_side, double reduction);

  [[nodiscard]] Index iterations_left() const { return iterations_left_; }
  [[nodiscard]] Index passes() const { return at_.meter.passes(); }

 private:
  Linearisation at_;
  Hessian hessian_;
  std::optional<NewtonSystem> system_;
  Index iterations_left_;
};

}  // namespace sknr
