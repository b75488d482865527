// In the terms of dual/semi_dual.hpp, P is the plan, r = P1 and c = Pᵀ1 are its marginals, and t is
// the column marginal wanted. Without penalties on the marginals, τ = 1 and D = diag(c). The
// Hessian H = D - τ Pᵀ diag(1/r) P is the Schur complement on the columns of
//
//   A = [  D   -Pᵀ         ]
//       [ -P    diag(r / τ) ].
//
// That is the Laplacian of the bipartite graph whose edges are the plan's entries, plus a diagonal:
// the excess D - c on the columns and r (1 - τ) / τ on the rows. Here a sample stands in for P.
//
// If the sample is between clusters, let Z give each column its cluster's value, and S be the
// clusters' Hessian. Were P constant on the clusters, H⁻¹ would be D⁻¹ + Z (S⁻¹ - (ZᵀDZ)⁻¹) Zᵀ.
#include "solver/precondition/preconditioner.hpp"

#include <algorithm>
#include <utility>

#include "solver/precondition/plan_sample.hpp"

namespace sknr {
namespace {

PlanSample draw_sample(const SemiDual& dual, const Iterate& x) {
  const auto timer = dual.kernel().meter().time(Phase::preconditioner);
  EntryKernel* kernel = dual.kernel().entries();
  if (kernel == nullptr) return sample_by_clusters(dual, x);
  return {{kernel->columns(), sample_plan(*kernel, x.plan), kernel->rows(), {}},
          x.plan.row_marginal};
}

SchurSolver set_up_multigrid(const SemiDual& dual, const Iterate& x, PlanSample sample) {
  const auto timer = dual.kernel().meter().time(Phase::preconditioner);
  std::vector<double>& excess = sample.graph.excess = dual.diagonal(x, 0);
  std::ranges::transform(excess, x.plan.column_marginal, excess.begin(), std::minus());
  excess = sample.clusters.sums(excess);
  std::vector<double> diagonal = sample.clusters.sums(x.plan.column_marginal);
  for (std::size_t j = 0; j < diagonal.size(); ++j)
    diagonal[j] = diagonal[j] > Absorbed::lightest ? diagonal[j] + excess[j] : 1;
  for (const double mass : sample.row_marginal) excess.push_back(mass * (1 / dual.tau() - 1));
  return {std::move(sample.graph), diagonal, dual.thresholds()};
}

/// x / D, or 0 for an empty column.
double relaxed(double x, double diagonal) {
  return diagonal > Absorbed::lightest ? x / diagonal : 0;
}

}  // namespace

Preconditioner::Preconditioner(const SemiDual& dual, const Iterate& x)
    : Preconditioner(dual, x, draw_sample(dual, x)) {}

Preconditioner::Preconditioner(const SemiDual& dual, const Iterate& x, PlanSample sample)
    : dual_(dual),
      clusters_(sample.clusters),
      multigrid_(set_up_multigrid(dual, x, std::move(sample))) {}

void Preconditioner::damp(const Hessian& hessian) {
  const auto timer = dual_.kernel().meter().time(Phase::preconditioner);
  std::vector<double> damping = dual_.diagonal(hessian.iterate(), 0);
  std::ranges::transform(hessian.diagonal(), damping, damping.begin(), std::minus());
  multigrid_.damp(clusters_.sums(damping));
  if (clusters_.is_identity()) return;
  diagonal_.assign(hessian.diagonal().begin(), hessian.diagonal().end());
  cluster_diagonal_ = clusters_.sums(diagonal_);
}

std::vector<double> Preconditioner::apply(std::span<const double> residual) const {
  // The sample is itself off by tens of percent, so a closer solve would save no pass.
  constexpr int most_cycles = 4;
  constexpr double cycle_tolerance = 0.2;
  const auto timer = dual_.kernel().meter().time(Phase::preconditioner);
  const std::vector<double> sums = clusters_.sums(residual);
  std::vector<double> z = multigrid_.solve(sums, most_cycles, cycle_tolerance);
  if (clusters_.is_identity()) return z;
  for (std::size_t k = 0; k < z.size(); ++k) z[k] -= relaxed(sums[k], cluster_diagonal_[k]);
  z = clusters_.fetch(z);
  for (std::size_t j = 0; j < z.size(); ++j) z[j] += relaxed(residual[j], diagonal_[j]);
  return z;
}

Imbalance Preconditioner::imbalance(const Iterate& x, double negligible) const {
  const auto timer = dual_.kernel().meter().time(Phase::preconditioner);
  const std::span<const double> masses = x.plan.column_marginal;
  Imbalance found = measure_imbalance(dual_.comm(), multigrid_.coarse(), clusters_.sums(x.gradient),
                                      clusters_.sums(masses), negligible);
  found.damping = clusters_.fetch(found.damping);
  std::ranges::transform(found.damping, masses, found.damping.begin(), std::multiplies());
  return found;
}

}  // namespace sknr
