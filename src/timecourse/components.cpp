#include "timecourse/components.hpp"

#include <slepcsvd.h>

#include <algorithm>
#include <cmath>
#include <numeric>

#include "parallel/message.hpp"
#include "parallel/petsc.hpp"

namespace sknr::timecourse {
namespace {

/// The cells of both times, centred, as `norm` × a matrix whose Frobenius norm is 1 or 0.
struct Centred {
  Handle<Mat> matrix;
  PetscReal norm = 0;
};

Centred centre(const Communicator& comm, RowsView source, RowsView target, Index dimension) {
  const Index rows = source.rows + target.rows;
  const auto cell = [&](Index i) {
    return i < source.rows ? source.row(i) : target.row(i - source.rows);
  };
  std::vector<double> means(dimension);
  for (Index i = 0; i < rows; ++i) {
    std::ranges::transform(means, cell(i), means.begin(), std::plus());
  }
  comm.sum_each(means);
  const auto cells = static_cast<double>(comm.sum(rows));
  for (double& mean : means) mean /= cells;

  Centred result;
  check(MatCreateDense(comm.get(), petsc_int(rows), PETSC_DECIDE, PETSC_DETERMINE,
                       petsc_int(dimension), nullptr, result.matrix.put()));
  PetscScalar* values = nullptr;
  check(MatDenseGetArray(result.matrix, &values));
  std::vector<double> row(dimension);
  for (Index i = 0; i < rows; ++i) {
    std::ranges::transform(cell(i), means, row.begin(), std::minus());
    const double mean = std::reduce(row.begin(), row.end()) / static_cast<double>(dimension);
    for (Index axis = 0; axis < dimension; ++axis) values[axis * rows + i] = row[axis] - mean;
  }
  check(MatDenseRestoreArray(result.matrix, &values));
  check(MatAssemblyBegin(result.matrix, MAT_FINAL_ASSEMBLY));
  check(MatAssemblyEnd(result.matrix, MAT_FINAL_ASSEMBLY));
  check(MatNorm(result.matrix, NORM_FROBENIUS, &result.norm));
  if (result.norm > 0) check(MatScale(result.matrix, 1 / result.norm));
  return result;
}

/// Solves, and returns the eigensolver of the smaller of AᵀA and AAᵀ. Its vectors exist for a
/// singular value of 0 too, where SVDGetSingularTriplet would divide by it.
EPS decompose(SVD svd, Mat matrix, Index count) {
  EPS eps = nullptr;
  check(SVDSetOptionsPrefix(svd, "sknr_pca_"));
  check(SVDSetOperators(svd, matrix, nullptr));
  check(SVDSetType(svd, SVDCROSS));
  check(SVDSetImplicitTranspose(svd, PETSC_TRUE));
  check(SVDSetDimensions(svd, petsc_int(count), PETSC_DEFAULT, PETSC_DEFAULT));
  check(SVDSetTolerances(svd, 1e-13, PETSC_DEFAULT));
  check(SVDSetConvergenceTest(svd, SVD_CONV_ABS));
  check(SVDSetFromOptions(svd));
  check(SVDCrossGetEPS(svd, &eps));
  check(SVDSolve(svd));
  PetscInt found = 0;
  check(SVDGetConverged(svd, &found));
  if (found < count) {
    throw Error(message("the SVD found only ", found, " of ", count,
                        " principal components; raise -sknr_pca_svd_max_it or -sknr_pca_svd_ncv"));
  }
  return eps;
}

}  // namespace

Components principal_components(const Communicator& comm, RowsView source, RowsView target,
                                Index count) {
  const Index dimension = comm.max(source.rows > 0 ? source.columns : 0);
  const Index cells = comm.sum(source.rows + target.rows);
  count = std::max<Index>(std::min({count, cells - 1, dimension - 1}), 1);  // Centring takes one.
  Components result{Rows::zeros(source.rows, count), Rows::zeros(target.rows, count)};
  const Centred centred = centre(comm, source, target, dimension);
  if (centred.norm == 0) return result;

  Handle<SVD> svd;
  check(SVDCreate(comm.get(), svd.put()));
  EPS eps = decompose(svd, centred.matrix, count);
  Handle<Vec> axis;
  Handle<Vec> scores;
  check(MatCreateVecs(centred.matrix, axis.put(), scores.put()));
  for (PetscInt k = 0; k < count; ++k) {
    PetscScalar variance = 0;
    check(EPSGetEigenpair(eps, k, &variance, nullptr, cells < dimension ? scores : axis, nullptr));
    if (cells >= dimension) check(MatMult(centred.matrix, axis, scores));
    const double unit = centred.norm * (cells < dimension ? std::sqrt(std::max(variance, 0.0)) : 1);
    const std::vector<double> values = read_vector(scores);
    for (Index i = 0; i < source.rows; ++i) result.source.row(i)[k] = unit * values[i];
    for (Index i = 0; i < target.rows; ++i)
      result.target.row(i)[k] = unit * values[source.rows + i];
  }
  return result;
}

}  // namespace sknr::timecourse
