#include "coupling/products.hpp"

#include <algorithm>
#include <optional>
#include <utility>

#include "coupling/merged_plan.hpp"
#include "coupling/points.hpp"
#include "sknr/coupling.hpp"
#include "solver/result/plan_factors.hpp"
#include "solver/result/threads.hpp"

namespace sknr {
namespace {

PerRow row_factors(const PlanRows::Rows& rows, RowSums sums) {
  if (sums == RowSums::as_they_are) return rows.factors;
  PerRow factors = rows.kernel.totals.sum;
  for (double& factor : factors) factor = factor > 0 ? 1 / factor : 0;
  return factors;
}

std::optional<PlanFactors> factors_of(const Solution& solution, Index products, RowSums row_sums) {
  std::optional<PlanFactors> plan = PlanFactors::of(solution, products);
  if (plan && row_sums == RowSums::one) plan->normalise_rows();
  return plan;
}

}  // namespace

SideVectors multiply(const Solution& solution, SideVectors vectors, RowSums row_sums) {
  if (const auto factors = factors_of(solution, std::ssize(vectors), row_sums)) {
    for (std::vector<double>& y : vectors) y = factors->times(y);
    return vectors;
  }
  PlanRows plan = PlanRows::spread_out(solution);
  const Vectors inputs = scale_each(on_columns(plan, vectors), plan.weights());
  SideVectors outputs(inputs.size(), std::vector<double>(plan.local().rows()));
  for_each_panel(plan.local(), [&](const Panel& panel) {
    const PlanRows::Rows rows = plan.evaluate(panel);
    const PerRow factors = row_factors(rows, row_sums);
    const std::vector<PerRow> sums = multiply_each(rows.kernel.tiles, rows.kernel.blocks, inputs);
    for (std::size_t k = 0; k < sums.size(); ++k) {
      for (Index i = 0; i < panel.count; ++i) outputs[k][panel.rows[i]] = sums[k][i] * factors[i];
    }
  });
  return from_rows(plan, std::move(outputs));
}

SideVectors multiply_transposed(const Solution& solution, SideVectors vectors, RowSums row_sums) {
  if (const auto factors = factors_of(solution, std::ssize(vectors), row_sums)) {
    for (std::vector<double>& x : vectors) x = factors->transposed_times(x);
    return vectors;
  }
  PlanRows plan = PlanRows::spread_out(solution);
  const SideVectors inputs = on_rows(plan, std::move(vectors));
  Vectors outputs = zero_vectors(std::ssize(inputs), plan);
  for_each_panel(plan.local(), [&](const Panel& panel) {
    const PlanRows::Rows rows = plan.evaluate(panel);
    const PerRow factors = row_factors(rows, row_sums);
    std::vector<PerRow> weights(inputs.size());
    for (std::size_t k = 0; k < inputs.size(); ++k) {
      for (Index i = 0; i < panel.count; ++i) weights[k][i] = factors[i] * inputs[k][panel.rows[i]];
    }
    add_transposed_each(rows.kernel.tiles, rows.kernel.blocks, weights, outputs);
  });
  return from_columns(plan, scale_each(std::move(outputs), plan.weights()));
}

namespace {

SideVectors on_sources(const Solution& part, RowsView x) {
  const CostData& cost = *part.level.cost;
  return read_vectors(cost.sources(), as_input(cost.comm(), x), "vectors over the sources");
}

SideVectors on_targets(const Solution& part, RowsView y) {
  const CostData& cost = *part.level.cost;
  return read_vectors(cost.targets(), as_input(cost.comm(), y), "vectors over the targets");
}

Rows times(const Solution& solution, RowsView y, RowSums sums) {
  return on_threads(solution, [&](const Solution& part) {
    SideVectors vectors = on_targets(part, y);
    const Side& sources = part.level.cost->sources();
    const std::optional<MergedPlan> plan = MergedPlan::of(part);
    if (!plan) return to_input(sources, multiply(part, std::move(vectors), sums));
    vectors = multiply(plan->solution, plan->targets.means(std::move(vectors)), sums);
    return to_input(sources, sums == RowSums::one ? plan->sources.fetch(std::move(vectors))
                                                  : plan->sources.divide(std::move(vectors)));
  });
}

Rows transposed_times(const Solution& solution, RowsView x, RowSums sums) {
  return on_threads(solution, [&](const Solution& part) {
    SideVectors vectors = on_sources(part, x);
    const Side& targets = part.level.cost->targets();
    const std::optional<MergedPlan> plan = MergedPlan::of(part);
    if (!plan) return to_input(targets, multiply_transposed(part, std::move(vectors), sums));
    vectors = sums == RowSums::one ? plan->sources.sums(std::move(vectors))
                                   : plan->sources.means(std::move(vectors));
    vectors = multiply_transposed(plan->solution, std::move(vectors), sums);
    return to_input(targets, plan->targets.divide(std::move(vectors)));
  });
}

/// P diag(1 / Pᵀ1) masses
SideVectors pulled(const Solution& solution, SideVectors masses) {
  if (const std::optional<MergedPlan> plan = MergedPlan::of(solution))
    return plan->sources.divide(pulled(plan->solution, plan->targets.sums(std::move(masses))));
  Meter meter;
  return multiply(with_unit_columns(solution, meter), std::move(masses), RowSums::as_they_are);
}

Rows ones(Range own) { return {own.size(), 1, std::vector<double>(own.size(), 1)}; }

}  // namespace

Rows Coupling::apply(RowsView y) const { return times(*solution_, y, RowSums::as_they_are); }

Rows Coupling::apply_transpose(RowsView x) const {
  return transposed_times(*solution_, x, RowSums::as_they_are);
}

Rows Coupling::push(RowsView masses) const {
  return transposed_times(*solution_, masses, RowSums::one);
}

Rows Coupling::pull(RowsView masses) const {
  return on_threads(*solution_, [&](const Solution& part) {
    return to_input(part.level.cost->sources(), pulled(part, on_targets(part, masses)));
  });
}

std::vector<double> Coupling::source_marginal() const {
  return apply(ones(cost().local_targets())).values;
}

std::vector<double> Coupling::target_marginal() const {
  return apply_transpose(ones(cost().local_sources())).values;
}

Rows Coupling::barycentric_map() const {
  if (summary().gromov) {
    if (!solution_->gromov || solution_->gromov->target_points.columns == 0)
      throw InputError("a barycentric map needs points, not matrices of costs");
    return times(*solution_, solution_->gromov->target_points, RowSums::one);
  }
  const PointCost& points = require_points(cost(), "a barycentric map");
  return times(*solution_, points.target_input(), RowSums::one);
}

}  // namespace sknr
