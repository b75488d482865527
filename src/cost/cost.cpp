#include "sknr/cost.hpp"

#include <utility>

#include "cost/mat_input.hpp"
#include "cost/matrix_cost.hpp"
#include "cost/point_cost.hpp"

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
  if (is_dense(matrix)) return Cost(make_dense_cost(sources, targets, view_of_dense(matrix)));
  SparseRows rows = copy_sparse(comm, matrix, Input::cost);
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
