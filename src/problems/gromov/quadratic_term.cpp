#include "problems/gromov/quadratic_term.hpp"

#include "cost/matrix_cost.hpp"
#include "cost/point_cost.hpp"

namespace sknr {

Cost StepCost::on(const Layout& sources, const Layout& targets) const {
  if (!matrix)
    return Cost(PointCost::make(sources.comm(), source, target, Metric::squared_euclidean));
  return Cost(
      make_dense_cost(sources, targets, {matrix->values.data(), matrix->columns, 1, matrix}));
}

std::unique_ptr<QuadraticTerm> make_term(const Instance& instance) {
  const std::optional<RowsView>& x = instance.source.points;
  const std::optional<RowsView>& y = instance.target.points;
  return x && y && !instance.has_matrices() ? term_of_points(instance, *x, *y)
                                            : term_of_matrices(instance);
}

}  // namespace sknr
