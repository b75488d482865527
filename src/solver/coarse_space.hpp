#pragma once

#include <span>

#include "kernel/sketch.hpp"
#include "solver/semi_dual.hpp"

namespace sknr {

/// The damped Hessian H = diag(diagonal) - τ Pᵀ diag(1/r) P at an iterate.
struct Hessian {
  SemiDual& dual;
  const Plan& plan;
  std::vector<double> diagonal;

  Hessian(SemiDual& of, const Iterate& x, Damping damping)
      : dual(of), plan(x.plan), diagonal(of.diagonal(x, damping)) {}

  /// One pass.
  [[nodiscard]] std::vector<double> times(std::span<const double> x) const {
    std::vector<double> y = plan.round_trip(dual.kernel(), x);
    const double tau = dual.tau();
    for (std::size_t j = 0; j < y.size(); ++j) y[j] = diagonal[j] * x[j] - tau * y[j];
    return y;
  }
};

/// A few smooth directions Z, along which H is solved exactly. Both functions are collective.
class CoarseSpace {
 public:
  virtual ~CoarseSpace() = default;

  /// Whether Z is every direction, which leaves nothing for the fine part.
  [[nodiscard]] virtual bool is_whole() const { return false; }

  /// Forms and factors ZᵀHZ.
  virtual void prepare(const Hessian& hessian, const PlanGraph& graph) = 0;

  /// Adds Z [(ZᵀHZ)⁻¹ - (ZᵀDZ)⁻¹] Zᵀ residual, where D is H's `diagonal`. The second term is what
  /// the fine part of the preconditioner already does along Z.
  virtual void add_correction(std::span<const double> residual, std::span<double> result) = 0;
};

}  // namespace sknr
