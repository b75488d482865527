#include "capi/fixture.hpp"
#include "harness/case.hpp"

namespace sknr {

CInterface::CInterface() {
  const auto uneven = [&](Index count, bool empty) {
    const Index weight = world.size() > 1 && empty ? 0 : 1 + world.rank();
    const Range part = world.locate(weight);
    const Index total = world.sum(weight);
    return Range{count * part.begin / total, count * part.end / total};
  };
  rows = uneven(n, world.is_root());
  columns = uneven(m, world.rank() == world.size() - 1);
  check(SKNRCreate(MPI_COMM_WORLD, sknr.put()));
  check(SKNRSetMarginals(sknr, vector(rows, a), vector(columns, b)));
  check(SKNRSetEpsilon(sknr, epsilon));
}

void CInterface::fill(Mat matrix, const Entry& entry) {
  PetscInt begin = 0;
  PetscInt end = 0;
  PetscInt width = 0;
  PetscBool dense = PETSC_FALSE;
  check(MatGetOwnershipRange(matrix, &begin, &end));
  check(MatGetSize(matrix, nullptr, &width));
  check(PetscObjectTypeCompareAny(reinterpret_cast<PetscObject>(matrix), &dense, MATSEQDENSE,
                                  MATMPIDENSE, ""));
  for (PetscInt i = begin; i < end; ++i) {
    for (PetscInt j = 0; j < width; ++j) {
      const double value = entry(i, j);
      if (dense || !std::isinf(value)) check(MatSetValue(matrix, i, j, value, INSERT_VALUES));
    }
  }
  check(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  check(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
}

Handle<Mat> CInterface::matrix(MatType type, const Entry& entry) const {
  Handle<Mat> result;
  check(MatCreate(MPI_COMM_WORLD, result.put()));
  check(MatSetSizes(result, rows.size(), columns.size(), PETSC_DETERMINE, PETSC_DETERMINE));
  check(MatSetType(result, type));
  check(MatSetUp(result));
  fill(result, entry);
  return result;
}

Handle<Mat> CInterface::points(Range local, double (*position)(Index)) {
  Handle<Mat> result;
  check(MatCreateDense(MPI_COMM_WORLD, local.size(), PETSC_DECIDE, PETSC_DETERMINE, 1, nullptr,
                       result.put()));
  fill(result, [&](Index i, Index) { return position(i); });
  return result;
}

Handle<Vec> CInterface::vector(Range local, double (*value)(Index)) {
  Handle<Vec> result;
  PetscScalar* array = nullptr;
  check(VecCreateMPI(MPI_COMM_WORLD, local.size(), PETSC_DETERMINE, result.put()));
  check(VecGetArray(result, &array));
  for (Index i = 0; i < local.size(); ++i) array[i] = value(local.begin + i);
  check(VecRestoreArray(result, &array));
  return result;
}

std::vector<double> CInterface::gather(Vec vector) const {
  return world.concatenate(read_vector(vector));
}

Rows CInterface::reference_plan(const Entry& entry, double rho) {
  const auto weights = [](Index count, double (*weight)(Index)) {
    return dense::tabulate(count, 1, [=](Index i, Index) { return weight(i); }).values;
  };
  return dense::optimal_plan({.a = weights(n, a),
                              .b = weights(m, b),
                              .epsilon = epsilon,
                              .rho = {rho, rho},
                              .matrix = dense::tabulate(n, m, entry)});
}

void CInterface::expect_solution(const Entry& entry, double rho) {
  ASSERT_EQ(SKNRSolve(sknr), PETSC_SUCCESS) << last_error();
  SKNRConvergedReason reason = SKNR_CONVERGED_ITERATING;
  Vec f_vector = nullptr;
  Vec g_vector = nullptr;
  check(SKNRGetConvergedReason(sknr, &reason));
  check(SKNRGetPotentials(sknr, &f_vector, &g_vector));
  EXPECT_EQ(reason, SKNR_CONVERGED_TOL);

  const std::vector<double> f = gather(f_vector);
  const std::vector<double> g = gather(g_vector);
  const Rows expected = reference_plan(entry, rho);
  double distance = 0;
  for (Index i = 0; i < n; ++i) {
    for (Index j = 0; j < m; ++j) {
      const double mass = a(i) * b(j) * std::exp((f.at(i) + g.at(j) - entry(i, j)) / epsilon);
      distance += std::abs(mass - expected.row(i)[j]);
    }
  }
  EXPECT_LT(distance, 1e-7);
}

PetscInt CInterface::passes() const {
  PetscInt count = 0;
  check(SKNRGetPassCount(sknr, &count));
  return count;
}

std::string CInterface::last_error() { return compat::last_error_text(); }

}  // namespace sknr
