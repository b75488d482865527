// Small dense matrices on one rank, by BLAS and LAPACK.
#pragma once

#include <span>
#include <vector>

#include "sknr/rows.hpp"

namespace sknr {

/// The values as a matrix of one column.
inline RowsView as_column(std::span<const double> values) {
  return {std::ssize(values), 1, values.data()};
}

/// gram += factor × Xᵀ diag(weights) X, for weights ≥ 0. Only the upper triangle is written.
void add_gram(double factor, Rows x, std::span<const double> weights, Rows& gram);

/// x += factor × y, for long vectors.
void add_long_multiple(std::span<double> x, double factor, std::span<const double> y);

/// Which factor of a product is transposed.
enum class Transposed { neither, left, right };

/// sum += factor × left right
void add_product(double factor, RowsView left, RowsView right, Rows& sum,
                 Transposed which = Transposed::neither);
Rows matrix_product(RowsView left, RowsView right, Transposed which = Transposed::neither);

/// The matrix is left diag(values) rightᵀ. The values fall, and each left vector's largest entry is
/// positive, so that similar matrices have similar vectors.
struct SingularTriplets {
  Rows left;
  std::vector<double> values;
  Rows right;
};

/// Throws Error if LAPACK fails.
SingularTriplets singular_triplets(Rows matrix);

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
