#include <functional>
#include <optional>
#include <utility>

#include "coupling/cost_gradient_rows.hpp"
#include "coupling/linear.hpp"
#include "coupling/merged_adjoint.hpp"
#include "solver/input/setup.hpp"
#include "solver/result/threads.hpp"

namespace sknr {

struct PlanVjp::State {
  /// W and β on the rows that this rank was given.
  struct Local {
    explicit Local(const State& state)
        : plan(PlanRows::by_input(state.solution, adjoint_accuracy(state.tolerance))),
          w(state.cotangent, plan),
          beta(plan.gibbs().columns().spread(
              state.cost.targets().ordering.fetch(state.adjoint.beta))) {}

    PlanRows plan;
    LocalCotangent w;
    AlignedVector beta;
  };

  /// `read` gives W for the cost, however that is spread over threads.
  State(const Coupling& of, const std::function<Cotangent(const CostData&)>& read,
        const Options& options)
      : coupling(of),
        solution(of.solution()),
        cost(*solution.level.cost),
        cotangent(read(cost)),
        tolerance(options.tolerance) {
    require_linear(solution.summary, "derivatives");
    const Options used{.tolerance = tolerance,
                       .max_iterations = options.max_iterations,
                       .storage = options.storage,
                       .memory = options.memory,
                       .threads = options.threads};
    check_options(used, {solution.level, solution.epsilon});
    adjoint = on_threads(solution, used, [&](const Solution& part) {
      const Cotangent w = read(*part.level.cost);
      w.check_dense_values(part.level.cost->comm());
      std::optional<Adjoint> merged = solve_merged_adjoint(part, w, used);
      return merged ? std::move(*merged) : solve_adjoint(part, w, used);
    });
    if (solution.input_rows) at_hand.emplace(*this);
  }

  Coupling coupling;  ///< Keeps the next two alive.
  const Solution& solution;
  const CostData& cost;
  Cotangent cotangent;
  double tolerance;
  Adjoint adjoint;
  std::optional<Local> at_hand;  ///< For cost_gradient(), on several ranks.
};

PlanVjp::PlanVjp(const Coupling& coupling, RowsView cotangent, const Options& options)
    : state_(std::make_shared<const State>(
          coupling, [&](const CostData& cost) { return Cotangent(cost, cotangent); }, options)) {}

PlanVjp::PlanVjp(const Coupling& coupling, RowsView left, RowsView right, const Options& options)
    : state_(std::make_shared<const State>(
          coupling, [&](const CostData& cost) { return Cotangent(cost, left, right); }, options)) {}

const Gradient& PlanVjp::gradient() const { return state_->adjoint.gradient; }
double PlanVjp::residual() const { return state_->adjoint.residual; }
bool PlanVjp::converged() const { return residual() <= state_->tolerance; }
Index PlanVjp::passes() const { return state_->adjoint.passes; }

Rows PlanVjp::cost_gradient(Range rows) const {
  const State& state = *state_;
  std::optional<State::Local> own;
  const auto guarded = [&](const auto& work) {
    state.at_hand ? work() : state.cost.comm().together(work);
  };
  Rows result;
  guarded([&] {
    check_own(state.cost.sources(), rows);
    result = Rows::zeros(rows.size(), state.cost.columns());
  });
  if (!state.at_hand) own.emplace(state);
  const State::Local& given = own ? *own : *state.at_hand;
  PlanRows plan(given.plan, given.plan.gibbs().accuracy());
  CostGradientRows matrix(state.solution, plan, given.w, given.beta);
  const std::vector<Index> local = local_rows(plan, rows);
  const PlanRows::Names& names = plan.names();
  for_each_panel(local, [&](const Panel& panel) {
    const CostGradientRows::Rows computed = matrix.evaluate(panel);
    const double* tiles = matrix.tiles(computed).data();
    for (Index i = 0; i < panel.count; ++i) {
      const std::span<double> row = result.row(names.rows[panel.rows[i]] - rows.begin);
      for_each_in_row(tiles, computed.plan.kernel.blocks, i, plan.local().columns(),
                      [&](Index j, double value) { row[names.columns[j]] = value; });
    }
  });
  guarded([&] { plan.local().rethrow(); });
  return result;
}

}  // namespace sknr
