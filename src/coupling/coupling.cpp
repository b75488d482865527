#include "sknr/coupling.hpp"

#include <utility>

#include "solver/input/setup.hpp"
#include "solver/result/plan_rows.hpp"

namespace sknr {

Coupling::Coupling(std::shared_ptr<const Solution> solution) : solution_(std::move(solution)) {}

Coupling Coupling::from_potentials(const Problem& problem, std::span<const double> source_potential,
                                   std::span<const double> target_potential, Summary summary) {
  Meter meter;
  Setup setup = set_up(problem, meter);
  const CostData& cost = problem.cost.data();
  auto f = read_side(cost.sources(), source_potential, "source potentials", Input::start);
  auto g = read_side(cost.targets(), target_potential, "target potentials", Input::start);
  auto solution = std::make_shared<Solution>(problem.cost, std::move(setup.level), setup.epsilon,
                                             std::move(f), std::move(g));
  solution->summary = std::move(summary);
  if (problem.gather_targets && !solution->has_rows_at_hand()) gather_targets(*solution);
  return Coupling(std::move(solution));
}

Coupling Coupling::with_threads(std::optional<Index> threads) const {
  auto solution = std::make_shared<Solution>(*solution_);
  solution->threads = threads;
  return Coupling(std::move(solution));
}

const Summary& Coupling::summary() const { return solution_->summary; }
const Cost& Coupling::cost() const { return solution_->cost; }
double Coupling::epsilon() const { return solution_->epsilon; }
Penalties Coupling::rho() const { return solution_->level.rho; }
std::span<const double> Coupling::source_potential() const { return solution_->source.potential; }
std::span<const double> Coupling::target_potential() const { return solution_->target.potential; }
std::span<const double> Coupling::source_weights() const { return solution_->source.weights; }
std::span<const double> Coupling::target_weights() const { return solution_->target.weights; }

Start Coupling::as_start() const {
  return {epsilon(), solution_->target.potential, solution_->target_modes};
}

}  // namespace sknr
