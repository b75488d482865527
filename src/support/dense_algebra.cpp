#include "support/dense_algebra.hpp"

#include <petscsys.h>
// petscblaslapack.h needs petscsys.h first.
#include <petscblaslapack.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "sknr/error.hpp"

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

void add_long_multiple(std::span<double> x, double factor, std::span<const double> y) {
  constexpr std::size_t piece = 1 << 30;  // Its length must fit BLAS's integers.
  const PetscBLASInt one = 1;
  for (std::size_t first = 0; first < x.size(); first += piece) {
    const auto count = static_cast<PetscBLASInt>(std::min(piece, x.size() - first));
    BLASaxpy_(&count, &factor, &y[first], &one, &x[first], &one);
  }
}

// BLAS sees a row-major matrix as its transpose, so it is asked for sumᵀ += rightᵀ leftᵀ.
void add_product(double factor, RowsView left, RowsView right, Rows& sum, Transposed which) {
  const auto rows = static_cast<PetscBLASInt>(sum.rows);
  const auto columns =
      static_cast<PetscBLASInt>(which == Transposed::right ? right.rows : right.columns);
  const auto terms =
      static_cast<PetscBLASInt>(which == Transposed::left ? left.rows : left.columns);
  if (rows == 0 || columns == 0 || terms == 0) return;
  const auto left_stride = static_cast<PetscBLASInt>(left.columns);
  const auto right_stride = static_cast<PetscBLASInt>(right.columns);
  const auto sum_stride = static_cast<PetscBLASInt>(sum.columns);
  const double one = 1;
  BLASgemm_(which == Transposed::right ? "T" : "N", which == Transposed::left ? "T" : "N", &columns,
            &rows, &terms, &factor, right.values, &right_stride, left.values, &left_stride, &one,
            sum.values.data(), &sum_stride);
}

Rows matrix_product(RowsView left, RowsView right, Transposed which) {
  Rows result = Rows::zeros(which == Transposed::left ? left.columns : left.rows,
                            which == Transposed::right ? right.rows : right.columns);
  add_product(1, left, right, result, which);
  return result;
}

SingularTriplets singular_triplets(Rows matrix) {
  const Index count = std::min(matrix.rows, matrix.columns);
  SingularTriplets found{Rows::zeros(matrix.rows, count), std::vector<double>(count),
                         Rows::zeros(matrix.columns, count)};
  Rows right = Rows::zeros(count, matrix.columns);
  const auto rows = static_cast<PetscBLASInt>(matrix.rows);
  const auto columns = static_cast<PetscBLASInt>(matrix.columns);
  const auto rank = static_cast<PetscBLASInt>(count);
  const PetscBLASInt room = 64 * (rows + columns);
  std::vector<double> work(room);
  PetscBLASInt failed = 0;
  LAPACKgesvd_("S", "S", &columns, &rows, matrix.values.data(), &columns, found.values.data(),
               right.values.data(), &columns, found.left.values.data(), &rank, work.data(), &room,
               &failed);
  if (failed != 0) throw Error("LAPACK's singular value decomposition did not converge");
  for (Index k = 0; k < count; ++k) {
    double largest = 0;
    for (Index i = 0; i < rows; ++i) {
      if (std::abs(found.left.row(i)[k]) > std::abs(largest)) largest = found.left.row(i)[k];
    }
    const double sign = std::copysign(1.0, largest);
    for (Index i = 0; i < rows; ++i) found.left.row(i)[k] *= sign;
    for (Index j = 0; j < columns; ++j) found.right.row(j)[k] = sign * right.row(k)[j];
  }
  return found;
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
