#include "sknr/cost.hpp"

#include <utility>

#include "cost/matrix_cost.hpp"
#include "cost/point_cost.hpp"
#include "support/message.hpp"
#include "support/petsc.hpp"

namespace sknr {
namespace {

/// The targets of a matrix that this rank sees as `rows` × `columns`.
Layout even_targets(const Communicator& comm, Index rows, Index columns) {
  const Index agreed = comm.max(columns);
  if (comm.any(rows > 0 && columns != agreed)) {
    throw InputError("ranks disagree on the number of the cost's columns", Input::cost);
  }
  return Layout::of(comm, comm.share(agreed).size());
}

Communicator communicator_of(Mat matrix, Input input) {
  if (matrix == nullptr) throw InputError("the matrix is null", input);
  Communicator comm(PetscObjectComm(reinterpret_cast<PetscObject>(matrix)));
  PetscBool assembled = PETSC_FALSE;
  check(MatAssembled(matrix, &assembled));
  if (comm.any(!assembled)) throw InputError("the matrix is not assembled", input);
  return comm;
}

bool has_type(Mat matrix, MatType serial, MatType parallel) {
  PetscBool matches = PETSC_FALSE;
  check(PetscObjectBaseTypeCompareAny(reinterpret_cast<PetscObject>(matrix), &matches, serial,
                                      parallel, ""));
  return matches;
}

/// This rank's part of a Mat's rows and of its columns.
std::pair<Layout, Layout> sides_of(const Communicator& comm, Mat matrix) {
  PetscInt rows = 0;
  PetscInt columns = 0;
  check(MatGetLocalSize(matrix, &rows, &columns));
  return {input_layout(comm, rows), input_layout(comm, columns)};
}

/// A MATDENSE keeps its array in place for as long as it lives, so this is a lasting view.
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
  if (!has_type(matrix, MATSEQDENSE, MATMPIDENSE)) {
    throw InputError("points must be in a MATDENSE", input);
  }
  const auto [rows, columns] = sides_of(comm, matrix);
  const StridedRows view = view_of_dense(matrix);
  Rows points = Rows::zeros(rows.own().size(), columns.size());
  for (Index i = 0; i < points.rows; ++i) {
    for (Index k = 0; k < points.columns; ++k)
      points.row(i)[k] = view.values[i + k * view.column_stride];
  }
  return points;
}

SparseRows copy_sparse(Mat matrix, Range local, Index columns) {
  SparseRows rows{.columns = columns};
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

}  // namespace

Cost Cost::from_points(MPI_Comm comm, RowsView source, RowsView target, Metric metric) {
  return Cost(PointCost::make(Communicator(comm), source, target, metric));
}

Cost Cost::from_points(MPI_Comm comm, RowsView source, RowsView target, Metric metric,
                       std::optional<Index> threads) {
  return Cost(PointCost::make(Communicator(comm), source, target, metric, {}, threads));
}

Cost Cost::from_points(Mat source, Mat target, Metric metric) {
  const Communicator comm = communicator_of(source, Input::source);
  if (!comm.matches(communicator_of(target, Input::target))) {
    throw InputError("the source and target points are on different communicators", Input::target);
  }
  const Rows x = copy_points(comm, source, Input::source);
  return Cost(PointCost::make(comm, x, copy_points(comm, target, Input::target), metric));
}

Cost Cost::from_matrix(MPI_Comm comm, RowsView rows, std::shared_ptr<const void> owner) {
  const Communicator ranks(comm);
  const Layout sources = input_layout(ranks, rows.rows);
  return Cost(make_dense_cost(sources, even_targets(ranks, rows.rows, rows.columns),
                              {rows.values, rows.columns, 1, std::move(owner)}));
}

Cost Cost::from_matrix(MPI_Comm comm, Rows&& rows) {
  if (Communicator(comm).any(std::ssize(rows.values) != rows.rows * rows.columns)) {
    throw InputError("the cost's shape does not match its number of values", Input::cost);
  }
  const auto owner = std::make_shared<const Rows>(std::move(rows));
  return from_matrix(comm, RowsView(*owner), owner);
}

Cost Cost::from_matrix(MPI_Comm comm, SparseRows rows) {
  const Communicator ranks(comm);
  const Layout targets = even_targets(ranks, rows.rows(), rows.columns);
  return Cost(make_sparse_cost(targets, std::move(rows)));
}

Cost Cost::from_matrix(Mat matrix) {
  const Communicator comm = communicator_of(matrix, Input::cost);
  const auto [sources, targets] = sides_of(comm, matrix);
  if (has_type(matrix, MATSEQDENSE, MATMPIDENSE)) {
    return Cost(make_dense_cost(sources, targets, view_of_dense(matrix)));
  }
  if (!has_type(matrix, MATSEQAIJ, MATMPIAIJ)) {
    MatType type = nullptr;
    check(MatGetType(matrix, &type));
    throw InputError(message("a cost must be a MATDENSE or a MATAIJ, not ", type), Input::cost);
  }
  SparseRows rows = copy_sparse(matrix, sources.own(), targets.size());
  return Cost(make_sparse_cost(targets, std::move(rows)));
}

Cost Cost::from_callback(MPI_Comm comm, Index local_sources, Index local_targets,
                         CostCallback callback) {
  const Communicator ranks(comm);
  const Layout sources = input_layout(ranks, local_sources);
  return Cost(make_callback_cost(sources, input_layout(ranks, local_targets), std::move(callback)));
}

const CostData& Cost::data() const {
  if (empty()) throw InputError("no cost was given", Input::cost);
  return *data_;
}

MPI_Comm Cost::comm() const { return data().comm().get(); }
Index Cost::sources() const { return data().rows(); }
Index Cost::targets() const { return data().columns(); }
Range Cost::local_sources() const { return data().sources().input.own(); }
Range Cost::local_targets() const { return data().targets().input.own(); }
Index Cost::dimension() const { return data().dimension(); }

}  // namespace sknr
