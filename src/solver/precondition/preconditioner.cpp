// In the terms of dual/semi_dual.hpp, P is the plan, r = P1 and c = Pᵀ1 are its marginals, and t is
// the column marginal wanted. Without penalties on the marginals, τ = 1 and D = diag(c). The
// Hessian H = D - τ Pᵀ diag(1/r) P is the Schur complement on the columns of
//
//   A = [  D   -Pᵀ         ]
//       [ -P    diag(r / τ) ].
//
// That is the Laplacian of the bipartite graph whose edges are the plan's entries, plus a diagonal:
// the excess D - c on the columns and r (1 - τ) / τ on the rows. Here a sample stands in for P.
#include "solver/precondition/preconditioner.hpp"

#include <algorithm>
#include <utility>

#include "solver/precondition/plan_graph.hpp"
#include "solver/precondition/plan_sample.hpp"

namespace sknr {
namespace {

Graph sampled_graph(const SemiDual& dual, const Iterate& x) {
  Kernel& kernel = dual.kernel();
  std::vector<double> row_excess = x.plan.row_marginal;
  for (double& value : row_excess) value *= 1 / dual.tau() - 1;
  Graph graph = plan_graph(sample_plan(kernel, x.plan), kernel, row_excess);

  const std::vector<double> diagonal = dual.diagonal(x, 0);
  const std::span<const double> masses = x.plan.column_marginal;
  for (Index k = 0; k < graph.size(); ++k) {
    const bool column = k < std::ssize(masses);
    if (graph.edges[k].empty()) {  // Alone, it needs only some positive diagonal.
      graph.excess[k] = column && masses[k] > Gibbs::lightest ? diagonal[k] : 1;
    } else if (column) {
      graph.excess[k] = diagonal[k] - masses[k];
    }
  }
  return graph;
}

Multigrid set_up_multigrid(const SemiDual& dual, const Iterate& x) {
  const auto timer = dual.kernel().meter().time(Phase::preconditioner);
  return {sampled_graph(dual, x), std::ssize(x.u), dual.thresholds()};
}

}  // namespace

Preconditioner::Preconditioner(const SemiDual& dual, const Iterate& x)
    : dual_(dual), multigrid_(set_up_multigrid(dual, x)) {}

void Preconditioner::damp(const Hessian& hessian) {
  const auto timer = dual_.kernel().meter().time(Phase::preconditioner);
  std::vector<double> damping = dual_.diagonal(hessian.iterate(), 0);
  std::ranges::transform(hessian.diagonal(), damping, damping.begin(), std::minus());
  multigrid_.damp(damping);
}

std::vector<double> Preconditioner::apply(std::span<const double> residual) const {
  // The sample is itself off by tens of percent, so a closer solve would save no pass.
  constexpr int most_cycles = 4;
  constexpr double cycle_tolerance = 0.1;
  const auto timer = dual_.kernel().meter().time(Phase::preconditioner);
  return multigrid_.solve({residual.begin(), residual.end()}, most_cycles, cycle_tolerance);
}

Imbalance Preconditioner::imbalance(const Iterate& x, double negligible) const {
  const auto timer = dual_.kernel().meter().time(Phase::preconditioner);
  return measure_imbalance(multigrid_, x.gradient, x.plan.column_marginal, negligible);
}

}  // namespace sknr
