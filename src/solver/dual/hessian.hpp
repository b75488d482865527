#pragma once

#include <span>
#include <vector>

#include "solver/dual/semi_dual.hpp"

namespace sknr {

/// The damped Hessian H = diag(c + σ t + damping) - τ Pᵀ diag(1/r) P at an iterate.
class Hessian {
 public:
  /// Adds `more`, if it is given, to the diagonal.
  Hessian(SemiDual& dual, const Iterate& x, Damping damping, std::span<const double> more = {})
      : dual_(dual), x_(x), diagonal_(dual.diagonal(x, damping)) {
    for (std::size_t j = 0; j < more.size(); ++j) diagonal_[j] += more[j];
  }

  [[nodiscard]] SemiDual& dual() const { return dual_; }
  [[nodiscard]] const Iterate& iterate() const { return x_; }
  [[nodiscard]] std::span<const double> diagonal() const { return diagonal_; }

  /// One pass.
  [[nodiscard]] std::vector<double> times(std::span<const double> x) const {
    std::vector<double> y = x_.plan.gram_times(dual_.kernel(), x);
    const double tau = dual_.tau();
    for (std::size_t j = 0; j < y.size(); ++j) y[j] = diagonal_[j] * x[j] - tau * y[j];
    return y;
  }

 private:
  SemiDual& dual_;
  const Iterate& x_;
  std::vector<double> diagonal_;
};

}  // namespace sknr
