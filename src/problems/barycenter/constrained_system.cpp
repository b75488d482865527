// Each plan's own multigrid, between two projections onto the constraint, is a good preconditioner
// as long as the Hₖ are alike. They are not when one plan has a weak cut that another lacks: the
// projection then hands the long step across that cut to all. The diagonal has no such trouble, and
// needs no set-up. So it comes first, and takes over again if the multigrids fail.
#include "problems/barycenter/constrained_system.hpp"

#include <algorithm>

#include "solver/precondition/conjugate_gradients.hpp"

namespace sknr::barycenters {
namespace {

/// A longer solve by the diagonal is mostly wasted on a model that no longer holds.
constexpr Index most_iterations = 300;
/// So many cost as much as setting up the multigrids, and a solve with them. A solve ends there,
/// and leaves the rest to them.
constexpr Index worth_multigrids = 40;
/// Multigrids that suit take five to twenty.
constexpr Index most_multigrid_iterations = 40;
/// In epsilons. They are set up again after steps of this total length.
constexpr double multigrid_lag = 2;

/// Makes gradients of the whole dual, within the constraint, from those of the plans.
void weigh(Rows& rows, std::span<const double> weights) {
  centre(rows, weights);
  for (Index k = 0; k < rows.rows; ++k) {
    for (double& value : rows.row(k)) value *= weights[k];
  }
}

}  // namespace

void centre(Rows& rows, std::span<const double> weights) {
  std::vector<double> mean(rows.columns);
  for (Index k = 0; k < rows.rows; ++k) {
    for (Index j = 0; j < rows.columns; ++j) mean[j] += weights[k] * rows.row(k)[j];
  }
  for (Index k = 0; k < rows.rows; ++k)
    std::ranges::transform(rows.row(k), mean, rows.row(k).begin(), std::minus());
}

Rows ConstrainedSystem::solve(const State& x, Damping damping, double goal) {
  const Inputs& inputs = plans_.inputs();
  std::vector<Hessian> hessians;
  for (Index k = 0; k < inputs.count(); ++k)
    hessians.emplace_back(plans_.dual(k), x.plans[k], damping);

  Rows steps;
  if (wants_multigrids_) {
    if (moved_ > multigrid_lag) multigrids_.clear();
    if (multigrids_.empty()) moved_ = 0;
    for (Index k = 0; k < inputs.count(); ++k) {
      if (k == std::ssize(multigrids_)) multigrids_.emplace_back(plans_.dual(k), x.plans[k]);
      multigrids_[k].damp(hessians[k]);
    }
    multigrids_failed_ =
        iterate(x, hessians, goal, most_multigrid_iterations, steps) == most_multigrid_iterations;
    if (multigrids_failed_) multigrids_.clear();
  }
  if (multigrids_.empty()) {
    const Index most = multigrids_failed_ ? most_iterations : worth_multigrids;
    wants_multigrids_ = iterate(x, hessians, goal, most, steps) == most && !multigrids_failed_;
  }

  // A constant changes no plan, and would only count as a drift.
  for (Index k = 0; k < steps.rows; ++k) {
    const double constant = inputs.comm().sum(dot(x.mean(), steps.row(k)));
    for (double& value : steps.row(k)) value -= constant;
  }
  centre(steps, inputs.weights);
  return steps;
}

Index ConstrainedSystem::iterate(const State& x, std::span<const Hessian> hessians, double goal,
                                 Index most, Rows& solution) {
  const Inputs& inputs = plans_.inputs();
  Rows z = Rows::zeros(inputs.count(), std::ssize(x.mean()));
  Rows product = z;
  for (Index k = 0; k < z.rows; ++k) std::ranges::copy(x.plans[k].gradient, z.row(k).begin());
  weigh(z, inputs.weights);
  FlexibleCg cg(inputs.comm(), z.values);
  Index iterations = 0;
  for (; iterations < most && inputs.comm().sum(l1_norm(cg.residual())) > goal; ++iterations) {
    precondition(x, {z.rows, z.columns, cg.residual().data()}, z);
    for (Index k = 0; k < z.rows; ++k)
      std::ranges::copy(hessians[k].times(z.row(k)), product.row(k).begin());
    weigh(product, inputs.weights);
    if (!(cg.step(z.values, product.values) > 0)) break;
  }
  solution = {z.rows, z.columns, std::move(cg).solution()};
  return iterations;
}

void ConstrainedSystem::precondition(const State& x, RowsView residual, Rows& z) const {
  const std::vector<double>& weights = plans_.inputs().weights;
  const std::vector<double>& mean = x.mean();
  const bool by_diagonal = multigrids_.empty();
  for (Index k = 0; k < z.rows; ++k) {
    const std::vector<double> cycled =
        by_diagonal ? std::vector<double>() : multigrids_[k].apply(residual.row(k));
    const std::span<const double> own = by_diagonal ? residual.row(k) : cycled;
    for (Index j = 0; j < z.columns; ++j) {
      const double divisor = weights[k] * (by_diagonal ? mean[j] : 1);
      z.row(k)[j] = mean[j] > Absorbed::lightest ? own[j] / divisor : 0;
    }
  }
  centre(z, weights);
}

}  // namespace sknr::barycenters
