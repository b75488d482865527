#include "coupling/merged_plan.hpp"

#include <utility>

namespace sknr {

SideVectors MergedPlan::Copies::sums(SideVectors vectors) const {
  for (std::vector<double>& x : vectors) x = side.duplicates.sums(x);
  return vectors;
}

SideVectors MergedPlan::Copies::means(SideVectors vectors) const {
  return sums(scale_each(std::move(vectors), shares));
}

SideVectors MergedPlan::Copies::fetch(SideVectors vectors) const {
  for (std::vector<double>& x : vectors) x = side.duplicates.fetch(x);
  return vectors;
}

SideVectors MergedPlan::Copies::divide(SideVectors vectors) const {
  return scale_each(fetch(std::move(vectors)), shares);
}

std::optional<MergedPlan> MergedPlan::of(const Solution& whole) {
  const CostData& cost = *whole.level.cost;
  if (!cost.distinct()) return std::nullopt;
  const IndexMap& rows = cost.sources().duplicates;
  const IndexMap& columns = cost.targets().duplicates;
  std::vector<double> f = rows.maxima(whole.source_potential);
  std::vector<double> g = columns.maxima(whole.target_potential);
  const bool rows_differ = rows.fetch(f) != whole.source_potential;
  const bool columns_differ = columns.fetch(g) != whole.target_potential;
  if (cost.comm().any(rows_differ || columns_differ)) return std::nullopt;

  MergedPlan plan{
      {Cost(cost.distinct()), whole.level.reduced(), whole.epsilon, std::move(f), std::move(g)},
      {cost.sources(), rows.shares(whole.level.source_weights.values())},
      {cost.targets(), columns.shares(whole.level.target_weights.values())}};
  plan.solution.summary = whole.summary;
  return plan;
}

SideVectors columns_of(RowsView rows) {
  SideVectors vectors(rows.columns, std::vector<double>(rows.rows));
  for (Index i = 0; i < rows.rows; ++i) {
    for (Index k = 0; k < rows.columns; ++k) vectors[k][i] = rows.row(i)[k];
  }
  return vectors;
}

}  // namespace sknr
