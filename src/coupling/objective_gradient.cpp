// By the envelope theorem, the objective's derivatives are the dual's at fixed potentials.
#include <algorithm>
#include <cmath>

#include "coupling/linear.hpp"
#include "coupling/merged_plan.hpp"
#include "coupling/point_gradient.hpp"
#include "sknr/gradient.hpp"
#include "solver/result/plan_factors.hpp"
#include "solver/result/threads.hpp"

namespace sknr {
namespace {

/// (ρ + ε) (1 - exp(-potential / ρ)) + ε (the other side's total - 1)
std::vector<double> weight_gradient(std::span<const double> potential, double epsilon, double rho,
                                    const Weights& other) {
  std::vector<double> gradient(potential.begin(), potential.end());
  for (double& value : gradient) {
    if (!std::isinf(rho)) value = -(rho + epsilon) * std::expm1(-value / rho);
    value += epsilon * std::expm1(other.log_total());
  }
  return gradient;
}

void set_point_gradient(const Solution& solution, Gradient& gradient) {
  const PointCost& cost = *solution.level.cost->points();
  if (const std::optional<MergedPlan> plan = MergedPlan::of(solution)) {
    set_point_gradient(plan->solution, gradient);
    gradient.source_points =
        to_input(cost.sources(), plan->sources.divide(columns_of(gradient.source_points)));
    gradient.target_points =
        to_input(cost.targets(), plan->targets.divide(columns_of(gradient.target_points)));
    return undo_cosine_scaling(cost, gradient);
  }
  if (const auto factors = PlanFactors::of(solution, 2 * cost.dimension() + 1)) {
    return set_point_gradient(cost,
                              {factors->row_sums(), factors->column_sums(),
                               std::bind_front(&PlanFactors::times, &*factors),
                               std::bind_front(&PlanFactors::transposed_times, &*factors)},
                              gradient);
  }
  PlanRows plan = PlanRows::spread_out(solution);
  PointGradient points(plan);
  AlignedVector tiles(plan.weights().size() * tile_width);
  for_each_panel(plan.local(), [&](const Panel& panel) {
    const PlanRows::Rows rows = plan.evaluate(panel);
    for_each_tile_row(rows.kernel.blocks, [&](Index at, Index i, Index j) {
      for (Index c = 0; c < tile_width; ++c) {
        tiles[at + c] = rows.factors[i] * (rows.kernel.tiles[at + c] * plan.weights()[j + c]);
      }
    });
    points.add(panel, rows.kernel.blocks, tiles);
  });
  points.finish(gradient);
}

Gradient gradient_of(const Solution& solution) {
  const Level& level = solution.level;
  Gradient gradient{.source_weights = weight_gradient(solution.source.potential, solution.epsilon,
                                                      level.rho.source, level.target_weights),
                    .target_weights = weight_gradient(solution.target.potential, solution.epsilon,
                                                      level.rho.target, level.source_weights)};
  if (level.cost->points() != nullptr) set_point_gradient(solution, gradient);
  return gradient;
}

}  // namespace

Gradient objective_gradient(const Coupling& coupling) {
  require_linear(coupling.summary(), "derivatives");
  return on_threads(coupling.solution(), gradient_of);
}

}  // namespace sknr
