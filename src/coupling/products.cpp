// Products with the plan. Each computes the plan once, for any number of vectors.
#include <algorithm>
#include <utility>

#include "cost/point_cost.hpp"
#include "coupling/plan_rows.hpp"
#include "coupling/vectors.hpp"
#include "sknr/coupling.hpp"

namespace sknr {
namespace {

/// What each row of the plan sums to.
enum class RowSums { as_they_are, one };

PerRow row_factors(const PlanRows::Rows& rows, RowSums sums) {
  if (sums == RowSums::as_they_are) return rows.factors;
  PerRow factors = rows.kernel.totals.sum;
  for (double& factor : factors) factor = factor > 0 ? 1 / factor : 0;
  return factors;
}

void scale_each(Vectors& vectors, std::span<const double> factors) {
  for (AlignedVector& x : vectors) std::ranges::transform(x, factors, x.begin(), std::multiplies());
}

Rows multiply(const Solution& solution, Vectors inputs, RowSums row_sums) {
  const CostData& cost = *solution.level.cost;
  PlanRows plan(solution);
  scale_each(inputs, plan.weights());
  Vectors outputs = zero_vectors(std::ssize(inputs), cost.sources());
  for_each_panel(cost, cost.own_rows(), [&](const Panel& panel) {
    const PlanRows::Rows rows = plan.evaluate(panel);
    const PerRow factors = row_factors(rows, row_sums);
    const std::vector<PerRow> sums = multiply_each(rows.kernel.tiles, rows.kernel.blocks, inputs);
    for (std::size_t k = 0; k < sums.size(); ++k) {
      for (Index i = 0; i < panel.count; ++i) outputs[k][panel.rows[i]] = sums[k][i] * factors[i];
    }
  });
  return scatter_vectors(cost.comm(), cost.sources(), std::move(outputs));
}

Rows multiply_transposed(const Solution& solution, const Vectors& inputs, RowSums row_sums) {
  const CostData& cost = *solution.level.cost;
  PlanRows plan(solution);
  Vectors outputs = zero_vectors(std::ssize(inputs), cost.targets());
  for_each_panel(cost, cost.own_rows(), [&](const Panel& panel) {
    const PlanRows::Rows rows = plan.evaluate(panel);
    const PerRow factors = row_factors(rows, row_sums);
    std::vector<PerRow> weights(inputs.size());
    for (std::size_t k = 0; k < inputs.size(); ++k) {
      for (Index i = 0; i < panel.count; ++i) weights[k][i] = factors[i] * inputs[k][panel.rows[i]];
    }
    add_transposed_each(rows.kernel.tiles, rows.kernel.blocks, weights, outputs);
  });
  scale_each(outputs, plan.weights());
  return scatter_vectors(cost.comm(), cost.targets(), std::move(outputs));
}

Vectors on_sources(const Cost& cost, RowsView x) {
  return gather_vectors(cost.data().comm(), cost.data().sources(), x, "vectors over the sources");
}

Vectors on_targets(const Cost& cost, RowsView y) {
  return gather_vectors(cost.data().comm(), cost.data().targets(), y, "vectors over the targets");
}

Vectors ones(Index size) { return {AlignedVector(simd::padded(size), 1)}; }

}  // namespace

Rows Coupling::apply(RowsView y) const {
  return multiply(*solution_, on_targets(cost(), y), RowSums::as_they_are);
}

Rows Coupling::apply_transpose(RowsView x) const {
  return multiply_transposed(*solution_, on_sources(cost(), x), RowSums::as_they_are);
}

Rows Coupling::push(RowsView masses) const {
  return multiply_transposed(*solution_, on_sources(cost(), masses), RowSums::one);
}

Rows Coupling::pull(RowsView masses) const {
  Vectors inputs = on_targets(cost(), masses);
  Meter meter;
  return multiply(with_unit_columns(*solution_, meter), std::move(inputs), RowSums::as_they_are);
}

std::vector<double> Coupling::source_marginal() const {
  return multiply(*solution_, ones(cost().targets()), RowSums::as_they_are).values;
}

std::vector<double> Coupling::target_marginal() const {
  return multiply_transposed(*solution_, ones(cost().sources()), RowSums::as_they_are).values;
}

Rows Coupling::barycentric_map() const {
  const PointCost& points = require_points(cost(), "a barycentric map");
  return multiply(*solution_, on_targets(cost(), points.target_input()), RowSums::one);
}

}  // namespace sknr
