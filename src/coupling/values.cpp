// Sums over the plan. Since log P = log a + log b + (f + g - C) / ε, all of them follow from the
// two marginals and the transport cost.
#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <utility>

#include "kernel/tile_panel.hpp"
#include "sknr/coupling.hpp"
#include "solver/dual/near_product.hpp"
#include "solver/dual/semi_dual.hpp"
#include "solver/result/plan_factors.hpp"
#include "solver/result/threads.hpp"

namespace sknr {
namespace {

/// Sums over one side, with p for its marginal and w for its weights.
struct SideSums {
  double mass = 0;
  double potential = 0;   ///< Σ p × the potential
  double log_weight = 0;  ///< Σ p log w
  double penalty = 0;     ///< ρ KL(p | w), or 0 for a hard constraint.
};

SideSums sum_side(const Communicator& comm, std::span<const double> marginal,
                  const Weights& weights, std::span<const double> potential, double rho) {
  SideSums sums;
  double divergence = 0;
  for (std::size_t k = 0; k < potential.size(); ++k) {
    const double p = marginal[k];
    const double w = weights.values()[k];
    if (p == 0 || w == 0) {
      divergence += w;
      continue;
    }
    sums.mass += p;
    sums.potential += p * potential[k];
    sums.log_weight += p * weights.logs()[k];
    // A large ρ magnifies the rounding of a term that nearly vanishes.
    const double log_ratio =
        std::abs(p - w) < w / 2 ? std::log1p((p - w) / w) : std::log(p) - weights.logs()[k];
    divergence += p * log_ratio - (p - w);
  }
  std::array all{sums.mass, sums.potential, sums.log_weight, divergence};
  comm.sum_each(all);
  return {all[0], all[1], all[2], std::isinf(rho) ? 0 : rho * all[3]};
}

/// Over the sides.
struct Marginals {
  std::vector<double> rows;
  std::vector<double> columns;
  double transport_cost = 0;
};

Marginals find_marginals(const Solution& solution) {
  if (const auto plan = PlanFactors::of(solution, 1 + solution.level.cost->dimension())) {
    std::vector<double> columns = plan->column_sums();
    if (const std::optional<double> cost = plan->gibbs.transport_cost(plan->row_factors, columns))
      return {plan->row_sums(), std::move(columns), *cost};
  }
  PlanRows plan = PlanRows::spread_out(solution);
  std::vector<double> rows;
  AlignedVector columns(plan.weights().size());
  double transport_cost = 0;
  for_each_panel(plan.local(), [&](const Panel& panel) {
    const auto [kernel, factors] = plan.evaluate(panel);
    for (Index i = 0; i < panel.count; ++i) {
      rows.push_back(factors[i] * kernel.totals.sum[i]);
      transport_cost += factors[i] * kernel.totals.cost[i];
    }
    TilePanel<double>{kernel.tiles, kernel.blocks}.add_transposed(factors, columns.data());
  });
  std::ranges::transform(columns, plan.weights(), columns.begin(), std::multiplies());
  const Gibbs& gibbs = plan.gibbs();
  return {gibbs.rows().sums(rows), gibbs.columns().collect(columns),
          gibbs.cost().comm().sum(transport_cost)};
}

PlanValues values_of(const Solution& solution) {
  const double epsilon = solution.epsilon;
  const Level& level = solution.level;
  const std::vector<double>& f = solution.source_potential;
  const std::vector<double>& g = solution.target_potential;
  const Marginals plan = find_marginals(solution);
  const SideSums rows =
      sum_side(level.cost->comm(), plan.rows, level.source_weights, f, level.rho.source);
  const SideSums columns =
      sum_side(level.cost->comm(), plan.columns, level.target_weights, g, level.rho.target);

  // Σ P log(P / a⊗b)
  const double log_density = (rows.potential + columns.potential - plan.transport_cost) / epsilon;
  const double relative_entropy =
      log_density - rows.mass + level.source_weights.total() * level.target_weights.total();
  PlanValues values{
      .mass = rows.mass,
      .transport_cost = plan.transport_cost,
      .entropy = -(log_density + rows.log_weight + columns.log_weight),
      .relative_entropy = relative_entropy,
      .primal = plan.transport_cost + epsilon * relative_entropy + rows.penalty + columns.penalty,
      .dual = dual_value(level, epsilon, f, g, rows.mass)};
  if (solution.summary.gromov) {
    values.transport_cost = solution.summary.transport_cost;
    values.primal += values.transport_cost - plan.transport_cost;
    values.dual = -std::numeric_limits<double>::infinity();  // The problem is not convex.
    return values;
  }

  // Near the product plan, ε times the rounding of those sums would swamp the cost. The optimum's
  // values serve if that rounding is all that they differ by.
  Meter meter;
  const std::optional<NearProduct> exact = solve_near_product(level, epsilon, meter);
  const double rounding = 1e-13 * epsilon * rows.mass;
  if (exact && std::abs(values.dual - exact->objective) <= rounding &&
      std::abs(values.primal - exact->objective) <= rounding) {
    values.primal = values.dual = exact->objective;
    const double rest = plan.transport_cost + rows.penalty + columns.penalty;
    values.relative_entropy = std::max((exact->objective - rest) / epsilon, 0.0);
  }
  return values;
}

}  // namespace

PlanValues Coupling::values() const { return on_threads(*solution_, values_of); }

}  // namespace sknr
