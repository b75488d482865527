#include "timecourse/components.hpp"

#include <slepcsvd.h>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <random>

#include "support/petsc.hpp"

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

/// An eigenpair of the smaller of AᵀA and AAᵀ. These exist for a singular value of 0 too, where
/// SVDGetSingularTriplet would divide by it.
struct Direction {
  PetscScalar variance = 0;
  Handle<Vec> vector{};
};

constexpr double tolerance = 1e-13;  ///< Of the total variance.

/// Appends the first `count` that the eigensolver has found.
void collect(EPS eps, Index count, std::vector<Direction>& directions) {
  PetscInt found = 0;
  check(EPSGetConverged(eps, &found));
  if (found < count) {
    throw Error(
        "the SVD has not found every principal component; raise -sknr_pca_svd_max_it or "
        "-sknr_pca_svd_ncv");
  }
  Mat cross = nullptr;
  check(EPSGetOperators(eps, &cross, nullptr));
  for (PetscInt k = 0; k < count; ++k) {
    Direction& next = directions.emplace_back();
    check(MatCreateVecs(cross, next.vector.put(), nullptr));
    check(EPSGetEigenpair(eps, k, &next.variance, nullptr, next.vector, nullptr));
  }
}

void randomise(Vec vector, Index seed) {
  PetscInt begin = 0;
  PetscInt end = 0;
  check(VecGetOwnershipRange(vector, &begin, &end));
  std::mt19937_64 random(seed);
  random.discard(begin);
  std::vector<double> values(end - begin);
  for (double& value : values) value = 0x1p-63 * static_cast<double>(random()) - 1;
  write_vector(values, vector);
}

/// A Krylov space holds one direction of each repeated value. So this searches what is left, from
/// new starts, until nothing there is larger than the last of the directions.
void add_missed_copies(EPS eps, std::vector<Direction>& directions) {
  Handle<Vec> start;
  check(VecDuplicate(directions.front().vector, start.put()));
  check(EPSSetDimensions(eps, 1, 24, compat::choose));
  for (Index round = 1;; ++round) {
    std::vector<Vec> known;
    known.reserve(directions.size());
    for (const Direction& direction : directions) known.push_back(direction.vector);
    check(EPSSetDeflationSpace(eps, petsc_int(std::ssize(known)), known.data()));
    randomise(start, round);
    Vec initial = start;
    check(EPSSetInitialSpace(eps, 1, &initial));
    check(EPSSolve(eps));
    const double last = directions.back().variance;
    collect(eps, 1, directions);
    const bool missed = directions.back().variance > last + 10 * tolerance;
    if (missed) std::ranges::stable_sort(directions, std::greater(), &Direction::variance);
    directions.pop_back();
    if (!missed) return;
  }
}

/// By falling variance. `size` is the smaller of the matrix's two.
std::vector<Direction> leading_directions(const Communicator& comm, Mat matrix, Index size,
                                          Index count) {
  // One matrix product is quicker than the hundreds of products with vectors that it saves.
  constexpr Index largest_formed = 2000;
  const bool tiny = size <= 2 * count + 48;  // No room for a Krylov space beside the components.
  Handle<SVD> svd;
  EPS eps = nullptr;
  check(SVDCreate(comm.get(), svd.put()));
  check(SVDSetOptionsPrefix(svd, "sknr_pca_"));
  check(SVDSetOperators(svd, matrix, nullptr));
  check(SVDSetType(svd, SVDCROSS));
  check(SVDSetImplicitTranspose(svd, PETSC_TRUE));
  check(SVDCrossSetExplicitMatrix(svd, tiny || size <= largest_formed ? PETSC_TRUE : PETSC_FALSE));
  check(SVDSetDimensions(svd, petsc_int(count), compat::choose, compat::choose));
  check(SVDSetTolerances(svd, tolerance, compat::choose));
  check(SVDSetConvergenceTest(svd, SVD_CONV_ABS));
  check(SVDCrossGetEPS(svd, &eps));
  if (tiny) check(EPSSetType(eps, EPSLAPACK));
  check(SVDSetFromOptions(svd));
  check(SVDCrossGetEPS(svd, &eps));
  check(SVDSolve(svd));

  std::vector<Direction> directions;
  collect(eps, count, directions);
  if (!tiny) add_missed_copies(eps, directions);
  return directions;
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

  const std::vector<Direction> directions =
      leading_directions(comm, centred.matrix, std::min(cells, dimension), count);
  const bool wide = cells < dimension;  // The directions are then over the cells.
  Handle<Vec> scores;
  check(MatCreateVecs(centred.matrix, nullptr, scores.put()));
  for (Index k = 0; k < count; ++k) {
    const auto& [variance, vector] = directions[k];
    check(wide ? VecCopy(vector, scores) : MatMult(centred.matrix, vector, scores));
    const double unit = centred.norm * (wide ? std::sqrt(std::max(variance, 0.0)) : 1);
    const std::vector<double> values = read_vector(scores);
    for (Index i = 0; i < source.rows; ++i) result.source.row(i)[k] = unit * values[i];
    for (Index i = 0; i < target.rows; ++i) {
      result.target.row(i)[k] = unit * values[source.rows + i];
    }
  }
  return result;
}

}  // namespace sknr::timecourse
