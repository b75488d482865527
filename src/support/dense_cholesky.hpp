#pragma once

#include <span>

#include "sknr/rows.hpp"

namespace sknr {

/// LAPACK's Cholesky factorisation of a small symmetric matrix, on one rank.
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
