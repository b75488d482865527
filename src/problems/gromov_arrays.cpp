#include "problems/gromov_arrays.hpp"

#include <limits>
#include <utility>

namespace sknr {
namespace {

void lend(const GromovArrays::Side& side, Space& space) {
  space.points = side.points;
  space.features = side.features;
  if (!side.matrix) return;
  space.sparse = std::get_if<SparseRows>(&*side.matrix);
  if (space.sparse == nullptr) space.matrix = std::get<Rows>(*side.matrix);
}

}  // namespace

GromovProblem GromovArrays::lend_to(GromovProblem problem) const {
  lend(source, problem.source);
  lend(target, problem.target);
  problem.cost = cost;
  return problem;
}

Rows as_dense_cost(const Communicator& comm, AnyRows cost) {
  Rows dense;
  comm.together([&] {
    const SparseRows* const sparse = std::get_if<SparseRows>(&cost);
    if (sparse == nullptr) {
      dense = std::get<Rows>(std::move(cost));
      return;
    }
    dense = {sparse->rows(), sparse->columns};
    dense.values.assign(dense.rows * dense.columns, std::numeric_limits<double>::infinity());
    for (Index i = 0; i < dense.rows; ++i) {
      for (Index at = sparse->starts[i]; at < sparse->starts[i + 1]; ++at) {
        dense.row(i)[sparse->indices[at]] = sparse->values[at];
      }
    }
  });
  return dense;
}

}  // namespace sknr
