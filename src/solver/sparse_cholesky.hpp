#pragma once

#include <petscmat.h>

#include <cstdint>
#include <span>
#include <vector>

#include "sknr/handle.hpp"
#include "sknr/rows.hpp"

namespace sknr {

/// Off the diagonal of a symmetric matrix, A[low, high] = A[high, low] = -weight.
struct Edge {
  std::int32_t low = 0;
  std::int32_t high = 0;
  double weight = 0;
};

/// PETSc's Cholesky factorisation of a sparse matrix with a unit diagonal, on one rank.
class SparseCholesky {
 public:
  /// What a factor takes, or may take.
  struct Size {
    double entries = 0;
    double flops = 0;
  };

  /// `edges` are distinct. Counts the fill first, and factors only if it is within
  /// `limit`. Returns the fraction of the limit that it takes, which is above 1 if it did not.
  double factor(Index size, std::span<const Edge> edges, Size limit);

  /// In place. Without a factor it is the identity.
  void solve(std::span<double> x) const;

 private:
  std::vector<std::int32_t> linked_;  ///< The unknowns with an edge; only they are in the factor.
  Handle<Mat> factor_;
  Handle<Vec> right_side_;
  Handle<Vec> solution_;
};

}  // namespace sknr
