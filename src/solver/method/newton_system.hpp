#pragma once

#include <optional>
#include <span>
#include <vector>

#include "solver/precondition/preconditioner.hpp"
#include "solver/spectrum/mode_space.hpp"

namespace sknr {

/// Solves with the Hessian by preconditioned conjugate gradients. Vectors are over the owned
/// columns, and everything is collective.
class NewtonSystem {
 public:
  struct Result {
    std::vector<double> solution;
    Index iterations = 0;
  };

  /// Sets up the preconditioner, which later serves for nearby Hessians too. One pass. With modes,
  /// each solve first searches along the paper's Newton step on them.
  explicit NewtonSystem(const Hessian& hessian, const Modes& modes = {});

  /// At an iterate near that Hessian's.
  [[nodiscard]] Imbalance imbalance(const Iterate& x, double negligible) const {
    return preconditioner_.imbalance(x, negligible);
  }

  /// Stops when the residual's L1 norm has fallen by the factor `reduction`. A pass an iteration.
  [[nodiscard]] Result solve(const Hessian& hessian, std::span<const double> right_side,
                             double reduction, Index max_iterations);

 private:
  Preconditioner preconditioner_;
  std::optional<ModeSpace> modes_;
};

}  // namespace sknr
