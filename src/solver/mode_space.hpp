#pragma once

#include <vector>

#include "parallel/dense_cholesky.hpp"
#include "solver/coarse_space.hpp"
#include "spectrum/modes.hpp"

namespace sknr {

/// The span V of the low-frequency modes, and of the constant if the problem is unbalanced. Ranks
/// reduce VᵀHV to rank 0, which factors it, solves, and broadcasts the result.
class ModeSpace : public CoarseSpace {
 public:
  ModeSpace(const Modes& modes, const SemiDual& dual);

  /// Forms and factors VᵀHV: a pass for every eight modes.
  void prepare(const Hessian& hessian);
  /// V (VᵀHV)⁻¹ Vᵀ gradient; zero if VᵀHV could not be factored.
  [[nodiscard]] std::vector<double> newton_direction(std::span<const double> gradient) const;

  void prepare(const Hessian& hessian, const PlanGraph& /*graph*/) override { prepare(hessian); }
  void add_correction(std::span<const double> residual, std::span<double> result) override;

 private:
  /// V solve(Vᵀ x), with `solve` on rank 0.
  template <class Solve>
  [[nodiscard]] std::vector<double> through_root(std::span<const double> x, Solve solve) const;

  const SemiDual& dual_;
  std::vector<std::vector<double>> basis_;
  DenseCholesky hessian_;
  DenseCholesky diagonal_;
};

}  // namespace sknr
