// The Sinkhorn divergence of Feydy et al. (2019), in the unbalanced form of Séjourné et al. (2019).
#include "sknr/divergence.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "cost/point_cost.hpp"
#include "coupling/points.hpp"
#include "problems/symmetric.hpp"
#include "sknr/error.hpp"
#include "solver/result/solution.hpp"

namespace sknr {
namespace {

/// The objective less ε Σa Σb. In S those terms cancel the one in (Σa - Σb)², so none is formed.
double reduced_objective(const Coupling& coupling) {
  const Solution& solution = coupling.solution();
  const Level& level = solution.level;
  const Weights& a = level.source_weights;
  const double rows = a.dual_term(solution.source_potential, level.rho.source);
  const double columns =
      level.target_weights.dual_term(solution.target_potential, level.rho.target);
  const double mass = a.total() - rows / level.rho.source;
  return rows + columns - solution.epsilon * mass;
}

/// Where all three plans are nearly products, S is their costs' part, and that of the totals:
/// (ρ + ε / 2) (Aᵖ - Bᵖ)², with p = (ρ + ε) / (2 ρ + ε). Elsewhere the terms cancel harmlessly.
double value_of(const Divergence& terms) {
  const std::optional<double> cross = terms.cross.solution().cost_term;
  const std::optional<double> source = terms.source_self.solution().cost_term;
  const std::optional<double> target = terms.target_self.solution().cost_term;
  if (!cross || !source || !target) {
    const std::array values{reduced_objective(terms.cross), reduced_objective(terms.source_self),
                            reduced_objective(terms.target_self)};
    return values[0] - (values[1] + values[2]) / 2;
  }
  const double of_costs = *cross - (*source + *target) / 2;
  const Level& level = terms.cross.solution().level;
  if (level.rho.balanced()) return of_costs;
  const double rho = level.rho.source;
  const double epsilon = terms.cross.epsilon();
  const double power = (rho + epsilon) / (2 * rho + epsilon);
  const double gap = std::exp(power * level.source_weights.log_total()) -
                     std::exp(power * level.target_weights.log_total());
  return of_costs + (rho + epsilon / 2) * gap * gap;
}

/// The monitor sees it as the given stage of the cross term's solve.
Coupling solve_self(const Solver& solver, const Coupling& cross, RowsView points,
                    std::span<const double> weights, Index stage, bool stopped) {
  // The schedule and the modes belong to the cross term.
  const Options& all = solver.options();
  const Options options{.tolerance = all.tolerance,
                        .max_iterations = stopped ? 0 : all.max_iterations,
                        .method = all.method,
                        .storage = all.storage,
                        .memory = all.memory,
                        .threads = all.threads};
  const auto monitor = [&](Progress progress) {
    progress.stage = stage;
    return solver.monitor() ? solver.monitor()(progress) : Request::proceed;
  };
  const Metric metric = cross.cost().data().points()->metric();
  return solve_symmetric(
      {.cost = Cost::from_points(cross.cost().comm(), points, points, metric, all.threads),
       .source_weights = {weights.begin(), weights.end()},
       .target_weights = {weights.begin(), weights.end()},
       .epsilon = cross.epsilon(),
       .rho = cross.rho(),
       .gather_targets = cross.solution().has_rows_at_hand()},
      options, monitor);
}

/// Takes half of a self term's gradient from one side's, and adds `offset` to the weights'.
void debias(Rows& points, std::vector<double>& weights, const Coupling& self, double offset) {
  const Gradient own = objective_gradient(self);
  for (std::size_t k = 0; k < points.values.size(); ++k) {
    points.values[k] -= (own.source_points.values[k] + own.target_points.values[k]) / 2;
  }
  for (std::size_t k = 0; k < weights.size(); ++k) {
    weights[k] += offset - (own.source_weights[k] + own.target_weights[k]) / 2;
  }
}

}  // namespace

bool Divergence::converged() const {
  return cross.summary().converged() && source_self.summary().converged() &&
         target_self.summary().converged();
}

Gradient Divergence::gradient() const {
  const Level& level = cross.solution().level;
  const double excess = cross.epsilon() * (std::exp(level.source_weights.log_total()) -
                                           std::exp(level.target_weights.log_total()));
  Gradient result = objective_gradient(cross);
  debias(result.source_points, result.source_weights, source_self, excess);
  debias(result.target_points, result.target_weights, target_self, -excess);
  return result;
}

Divergence divergence(Solver& solver, const Problem& problem) {
  const PointCost& points = require_points(problem.cost, "a divergence");
  if (points.comm().any(std::islessgreater(problem.rho.source, problem.rho.target))) {
    throw InputError("a divergence needs the same rho on both sides");
  }
  const Coupling cross = solver.solve(problem);
  const auto stopped = [](const Coupling& term) {
    return term.summary().reason == Reason::interrupted;
  };
  const Index stage = std::ssize(cross.summary().stages);
  const Coupling source = solve_self(solver, cross, points.source_input(), cross.source_weights(),
                                     stage, stopped(cross));
  const Coupling target = solve_self(solver, cross, points.target_input(), cross.target_weights(),
                                     stage + 1, stopped(cross) || stopped(source));
  Divergence result{.cross = cross, .source_self = source, .target_self = target};
  result.value = points.comm().agreed(value_of(result));
  // S ≥ 0 for every metric here, so a negative value of solved problems is their tolerance.
  if (result.converged()) result.value = std::max(result.value, 0.0);
  return result;
}

}  // namespace sknr
