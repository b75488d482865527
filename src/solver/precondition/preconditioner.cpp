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

#include "solver/precondition/plan_sample.hpp"

namespace sknr {
namespace {

SchurSolver set_up_multigrid(const SemiDual& dual, const Iterate& x) {
  Kernel& kernel = dual.kernel();
  const auto timer = kernel.meter().time(Phase::preconditioner);
  PlanGraph graph{kernel.shared_columns(), sample_plan(kernel, x.plan), kernel.rows(), {}};
  std::vector<double> diagonal = dual.diagonal(x, 0);
  for (std::size_t j = 0; j < diagonal.size(); ++j) {
    const double mass = x.plan.column_marginal[j];
    graph.excess.push_back(diagonal[j] - mass);
    if (!(mass > Gibbs::lightest)) diagonal[j] = 1;
  }
  for (const double mass : x.plan.row_marginal) graph.excess.push_back(mass * (1 / dual.tau() - 1));
  return {std::move(graph), diagonal, dual.thresholds()};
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
  constexpr double cycle_tolerance = 0.2;
  const auto timer = dual_.kernel().meter().time(Phase::preconditioner);
  return multigrid_.solve({residual.begin(), residual.end()}, most_cycles, cycle_tolerance);
}

Imbalance Preconditioner::imbalance(const Iterate& x, double negligible) const {
  const auto timer = dual_.kernel().meter().time(Phase::preconditioner);
  return measure_imbalance(dual_.comm(), multigrid_.coarse(), x.gradient, x.plan.column_marginal,
                           negligible);
}

}  // namespace sknr
