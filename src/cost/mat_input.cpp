#include "cost/mat_input.hpp"

#include "support/message.hpp"
#include "support/petsc.hpp"

namespace sknr {
namespace {

bool has_type(Mat matrix, MatType serial, MatType parallel) {
  PetscBool matches = PETSC_FALSE;
  check(PetscObjectBaseTypeCompareAny(reinterpret_cast<PetscObject>(matrix), &matches, serial,
                                      parallel, ""));
  return matches;
}

}  // namespace

Communicator communicator_of(Mat matrix, Input input) {
  if (matrix == nullptr) throw InputError("the matrix is null", input);
  Communicator comm(PetscObjectComm(reinterpret_cast<PetscObject>(matrix)));
  PetscBool assembled = PETSC_FALSE;
  check(MatAssembled(matrix, &assembled));
  if (comm.any(!assembled)) throw InputError("the matrix is not assembled", input);
  return comm;
}

bool is_dense(Mat matrix) { return has_type(matrix, MATSEQDENSE, MATMPIDENSE); }

std::pair<Layout, Layout> sides_of(const Communicator& comm, Mat matrix) {
  PetscInt rows = 0;
  PetscInt columns = 0;
  check(MatGetLocalSize(matrix, &rows, &columns));
  return {input_layout(comm, rows), input_layout(comm, columns)};
}

StridedRows view_of_dense(Mat matrix) {
  PetscInt leading = 0;
  const PetscScalar* array = nullptr;
  check(MatDenseGetLDA(matrix, &leading));
  check(MatDenseGetArrayRead(matrix, &array));
  StridedRows view{array, 1, leading, std::make_shared<Handle<Mat>>(Handle<Mat>::share(matrix))};
  check(MatDenseRestoreArrayRead(matrix, &array));
  return view;
}

Rows copy_points(const Communicator& comm, Mat matrix, Input input) {
  if (!is_dense(matrix)) throw InputError("points must be in a MATDENSE", input);
  const auto [rows, columns] = sides_of(comm, matrix);
  const StridedRows view = view_of_dense(matrix);
  Rows points = Rows::zeros(rows.own().size(), columns.size());
  for (Index i = 0; i < points.rows; ++i) {
    for (Index k = 0; k < points.columns; ++k)
      points.row(i)[k] = view.values[i + k * view.column_stride];
  }
  return points;
}

SparseRows copy_sparse(const Communicator& comm, Mat matrix, Input input) {
  if (!has_type(matrix, MATSEQAIJ, MATMPIAIJ)) {
    MatType type = nullptr;
    check(MatGetType(matrix, &type));
    throw InputError(message("a cost must be a MATDENSE or a MATAIJ, not ", type), input);
  }
  const auto [sources, targets] = sides_of(comm, matrix);
  const Range local = sources.own();
  SparseRows rows{.columns = targets.size()};
  for (PetscInt row = petsc_int(local.begin); row < local.end; ++row) {
    PetscInt count = 0;
    const PetscInt* indices = nullptr;
    const PetscScalar* values = nullptr;
    check(MatGetRow(matrix, row, &count, &indices, &values));
    rows.indices.insert(rows.indices.end(), indices, indices + count);
    rows.values.insert(rows.values.end(), values, values + count);
    rows.starts.push_back(std::ssize(rows.indices));
    check(MatRestoreRow(matrix, row, &count, &indices, &values));
  }
  return rows;
}

}  // namespace sknr
