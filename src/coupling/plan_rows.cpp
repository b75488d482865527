#include "coupling/plan_rows.hpp"

#include <utility>
#include <vector>

#include "kernel/transform.hpp"
#include "sknr/error.hpp"
#include "support/message.hpp"

namespace sknr {

Solution with_unit_columns(const Solution& solution, Meter& meter) {
  Level level = solution.level;
  const std::vector<Index> columns = indices({0, level.cost->columns()});
  std::vector<double> g = column_softmin(*level.cost, solution.epsilon, solution.source_potential,
                                         level.source_weights, columns, meter);
  level.target_weights = Weights(std::vector<double>(columns.size(), 1));
  level.rho = {};
  return {solution.cost, std::move(level), solution.epsilon, solution.source_potential,
          std::move(g)};
}

const PointCost& require_points(const Cost& cost, const char* what) {
  const PointCost* points = cost.data().points();
  if (points == nullptr) throw InputError(message(what, " needs points, not a cost matrix"));
  return *points;
}

}  // namespace sknr
