#include "solver/result/plan_rows.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "kernel/row_split.hpp"
#include "kernel/transform.hpp"

namespace sknr {
namespace {

GibbsSpec spec_of(const Solution& solution, const Accuracy& accuracy) {
  return solution.level.gibbs(solution.epsilon, solution.target_potential, accuracy);
}

double work_of(const GibbsPanel& panel, const Panel& /*which*/) {
  constexpr Index screening = 16;  // In tiles.
  return static_cast<double>(screening + panel.computed + std::ssize(panel.blocks));
}

/// Where the solver has this rank's input rows, rising, so that a panel's rows are neighbours.
std::vector<Index> input_positions(const Side& side) {
  std::vector<Index> positions = indices(side.layout.own());
  if (side.layout.comm().size() == 1) return positions;
  positions = converted<Index>(side.ordering.sums(converted<double>(positions)));
  std::ranges::sort(positions);
  return positions;
}

}  // namespace

PlanRows::PlanRows(const Solution& solution, Gibbs gibbs) : gibbs_(std::move(gibbs)) {
  const IndexMap& rows = gibbs_.rows();
  sources_ = std::make_shared<const Sources>(Sources{
      rows.fetch(solution.level.source_weights.logs()), rows.fetch(solution.source_potential)});
}

PlanRows PlanRows::spread_out(const Solution& solution, const Accuracy& accuracy) {
  const GibbsSpec spec = spec_of(solution, accuracy);
  return {solution, gibbs_on(spec, split_rows(spec, work_of))};
}

PlanRows PlanRows::by_input(const Solution& solution, const Accuracy& accuracy) {
  if (solution.input_rows) return {*solution.input_rows, accuracy};
  const Side& side = solution.level.cost->sources();
  PlanRows plan(solution, Gibbs(spec_of(solution, accuracy),
                                IndexMap(side.layout, input_positions(side)), true));
  Names names = plan.find_names();
  names.local_rows.resize(names.rows.size());
  for (Index i = 0; i < std::ssize(names.rows); ++i)
    names.local_rows[names.rows[i] - side.input.own().begin] = i;
  plan.names_ = std::make_shared<const Names>(std::move(names));
  return plan;
}

PlanRows PlanRows::near_input(const Solution& solution, const Accuracy& accuracy) {
  const CostData& cost = *solution.level.cost;
  const Communicator& comm = cost.comm();
  if (!cost.rows_can_move() || comm.size() == comm.threads()) return spread_out(solution, accuracy);
  std::vector<Index> rows = input_positions(cost.sources());
  if (comm.threads() > 1) {
    const Thread& thread = comm.thread();
    thread.share(std::exchange(rows, {}), [&](auto of) {
      for (Index k = 0; k < std::ssize(of(0)); ++k) {
        if (k / tile_width % thread.count() == thread.index()) rows.push_back(of(0)[k]);
      }
    });
  }
  return {solution, gibbs_on(spec_of(solution, accuracy), rows)};
}

PlanRows::Names PlanRows::find_names() const {
  const CostData& cost = gibbs_.cost();
  std::vector<Index> rows = converted<Index>(gibbs_.rows().fetch(cost.sources().input_indices()));
  const AlignedVector columns = gibbs_.columns().spread(cost.targets().input_indices());
  return {std::move(rows), {columns.begin(), columns.end()}};
}

const PlanRows::Names& PlanRows::names() {
  if (!names_) names_ = std::make_shared<const Names>(find_names());
  return *names_;
}

PlanRows::Rows PlanRows::evaluate(const Panel& panel, Blocks known) {
  Rows rows{gibbs_.evaluate(panel, known), {}};
  for (Index i = 0; i < panel.count; ++i) {
    const Index row = panel.rows[i];
    const double mass =
        std::exp(sources_->log_weights[row] +
                 gibbs_.absorbed().log_row_factor(rows.kernel.scale(i), sources_->potential[row]));
    if (mass > 0) rows.factors[i] = mass / rows.kernel.totals.sum[i];
  }
  return rows;
}

Solution with_unit_columns(const Solution& solution, Meter& meter) {
  Level level = solution.level;
  const std::vector<Index> columns = indices({0, level.cost->own_columns().size()});
  std::vector<double> g =
      column_softmin(*level.cost, solution.epsilon, solution.source_potential, level.source_weights,
                     columns, meter, exact_transform, solution.kernel());
  level.target_weights = Weights(level.cost->comm(), std::vector<double>(columns.size(), 1));
  level.rho = {};
  Solution scaled(solution.cost, std::move(level), solution.epsilon, solution.source_potential,
                  std::move(g));
  scaled.summary = solution.summary;
  return scaled;
}

void gather_targets(Solution& solution) {
  if (!solution.input_rows)
    solution.input_rows = std::make_shared<const PlanRows>(PlanRows::by_input(solution));
}

}  // namespace sknr
