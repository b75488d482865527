#include "support/dense_algebra.hpp"

#include <petscsys.h>
// petscblaslapack.h needs petscsys.h first.
#include <petscblaslapack.h>

#include <algorithm>
#include <cmath>
#include <utility>

namespace sknr {

void add_gram(double factor, Rows x, std::span<const double> weights, Rows& gram) {
  for (Index i = 0; i < x.rows; ++i) {
    const double root = std::sqrt(weights[i]);
    for (double& value : x.row(i)) value *= root;
  }
  const auto size = static_cast<PetscBLASInt>(x.columns);
  const auto terms = static_cast<PetscBLASInt>(x.rows);
  const double one = 1;
  BLASsyrk_("L", "N", &size, &terms, &factor, x.values.data(), &size, &one, gram.values.data(),
            &size);
}

void DenseCholesky::factor(Rows matrix) {
  factor_ = std::move(matrix);
  const auto size = static_cast<PetscBLASInt>(factor_.rows);
  PetscBLASInt failed_at = 0;
  if (size > 0) LAPACKpotrf_("L", &size, factor_.values.data(), &size, &failed_at);
  valid_ = size > 0 && failed_at == 0;
}

void DenseCholesky::solve(std::span<double> right_side) const {
  if (!valid_) {
    std::fill(right_side.begin(), right_side.end(), 0);
    return;
  }
  const auto size = static_cast<PetscBLASInt>(factor_.rows);
  const PetscBLASInt one = 1;
  PetscBLASInt unused = 0;
  LAPACKpotrs_("L", &size, &one, factor_.values.data(), &size, right_side.data(), &size, &unused);
}

}  // namespace sknr
