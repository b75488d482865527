#pragma once

#include <vector>

#include "solver/dual/hessian.hpp"
#include "solver/spectrum/modes.hpp"
#include "support/dense_algebra.hpp"

namespace sknr {

/// The span V of the low-frequency modes, and of the constant if the problem is unbalanced. Ranks
/// reduce VᵀHV to rank 0, which factors it, solves, and broadcasts the result.
class ModeSpace {
 public:
  /// Forms and factors VᵀHV: a pass for every eight modes.
  ModeSpace(const Modes& modes, const Hessian& hessian);

  /// V (VᵀHV)⁻¹ Vᵀ gradient, on the owned columns; zero if VᵀHV could not be factored.
  [[nodiscard]] std::vector<double> newton_direction(std::span<const double> gradient) const;

 private:
  Communicator comm_;
  std::vector<std::vector<double>> basis_;
  DenseCholesky hessian_;
};

}  // namespace sknr
