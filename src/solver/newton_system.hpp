#pragma once

#include <memory>
#include <span>
#include <vector>

#include "solver/coarse_space.hpp"
#include "solver/fine_part.hpp"

namespace sknr {

/// Solves with the Hessian by conjugate gradients. The preconditioner is the paper's pair: a Newton
/// solve on the slow directions, beside a Sinkhorn-like one on the fast. Everything is collective.
class NewtonSystem {
 public:
  struct Result {
    std::vector<double> solution;
    Index iterations = 0;
    double reduction = 1;  ///< Of the residual's L1 norm.
  };

  /// Drops the preconditioner. A new kernel needs that, since its layout may differ.
  void reset(std::unique_ptr<CoarseSpace> coarse);
  [[nodiscard]] bool has_coarse_space() const { return coarse_ != nullptr; }

  /// Sets up the preconditioner, which later serves for nearby Hessians too. One pass.
  void prepare(const Hessian& hessian);

  /// Stops when the residual's L1 norm has fallen by the factor `reduction`. A pass an iteration.
  [[nodiscard]] Result solve(const Hessian& hessian, std::vector<double> right_side,
                             double reduction, Index max_iterations);

 private:
  [[nodiscard]] std::vector<double> precondition(const Hessian& hessian,
                                                 std::span<const double> residual);

  FinePart fine_;
  std::unique_ptr<CoarseSpace> coarse_;
};

}  // namespace sknr
