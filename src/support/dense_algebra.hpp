// Small dense matrices on one rank, by BLAS and LAPACK.
#pragma once

#include <span>

#include "sknr/rows.hpp"

namespace sknr {

/// gram += factor × Xᵀ diag(weights) X, for weights ≥ 0. Only the upper triangle is written.
void add_gram(double factor, Rows x, std::span<const double> weights, Rows& gram);

class DenseCholesky {
 public:
  /// Reads the upper triangle. If the matrix is not positive definite, solve() gives zeros.
  void factor(Rows matrix);
  void solve(std::span<double> right_side) const;
  [[nodiscard]] bool valid() const { return valid_; }

 private:
  Rows factor_;
  bool valid_ = false;
};

}  // namespace sknr
