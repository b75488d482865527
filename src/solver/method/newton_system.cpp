#include "solver/method/newton_system.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace sknr {
namespace {

double l1_norm(const ColumnLayout& layout, std::span<const double> x) {
  double sum = 0;
  for (const double value : layout.own(x)) sum += std::abs(value);
  return layout.comm().sum(sum);
}

/// Drops the columns that the kernel does not see. Balanced, H's range is then what sums to zero.
void keep_in_range(const Hessian& hessian, std::vector<double>& x) {
  const std::vector<double>& masses = hessian.iterate().plan.column_marginal;
  for (std::size_t j = 0; j < x.size(); ++j) x[j] = masses[j] > Gibbs::lightest ? x[j] : 0;
  if (!hessian.dual().level().rho.balanced()) return;
  const ColumnLayout& layout = hessian.dual().layout();
  const double excess = layout.comm().sum(accurate_sum(layout.own(x)));
  for (std::size_t j = 0; j < x.size(); ++j) x[j] -= excess * masses[j];
}

}  // namespace

NewtonSystem::NewtonSystem(const Hessian& hessian, const Modes& modes)
    : meter_(hessian.dual().kernel().meter()) {
  const auto timer = meter_.time(Phase::preconditioner);
  preconditioner_.emplace(hessian.dual(), hessian.iterate());
  if (modes.size() > 0) modes_.emplace(modes, hessian.dual()).prepare(hessian);
}

Strain NewtonSystem::strain(const Iterate& x, double negligible) const {
  const auto timer = meter_.time(Phase::preconditioner);
  return preconditioner_->strain(x, negligible);
}

std::vector<double> NewtonSystem::precondition(const Hessian& hessian,
                                               std::span<const double> residual,
                                               Index iteration) const {
  const auto timer = meter_.time(Phase::preconditioner);
  std::vector<double> result = modes_ && iteration == 0 ? modes_->newton_direction(residual)
                                                        : preconditioner_->apply(residual);
  const std::vector<double>& masses = hessian.iterate().plan.column_marginal;
  for (std::size_t j = 0; j < result.size(); ++j)
    result[j] = masses[j] > Gibbs::lightest ? result[j] : 0;
  return result;
}

// PETSc's KSP would need the replicated vectors to be distributed, at the price of a second
// collective in each pass. The iteration is the flexible one, since the multigrid is not linear.
NewtonSystem::Result NewtonSystem::solve(const Hessian& hessian, std::vector<double> right_side,
                                         double reduction, Index max_iterations) {
  {
    const auto timer = meter_.time(Phase::preconditioner);
    preconditioner_->damp(hessian);
  }
  const ColumnLayout& layout = hessian.dual().layout();
  std::vector<double>& residual = right_side;
  keep_in_range(hessian, residual);
  const double initial = l1_norm(layout, residual);
  Result result{std::vector<double>(residual.size()), 0, initial > 0 ? 1.0 : 0.0};
  std::vector<double> direction(residual.size());
  std::vector<double> image(residual.size());  // H × direction
  double curvature = 1;
  while (result.reduction > reduction && result.iterations < max_iterations) {
    const std::vector<double> guess = precondition(hessian, residual, result.iterations);
    const double keep = -layout.dot(guess, image) / curvature;
    for (std::size_t j = 0; j < guess.size(); ++j) direction[j] = guess[j] + keep * direction[j];
    image = hessian.times(direction);
    ++result.iterations;
    curvature = layout.dot(direction, image);
    if (!(curvature > 0 && std::isfinite(curvature))) break;
    const double length = layout.dot(direction, residual) / curvature;
    for (std::size_t j = 0; j < guess.size(); ++j) {
      result.solution[j] += length * direction[j];
      residual[j] -= length * image[j];
    }
    result.reduction = l1_norm(layout, residual) / initial;
  }
  if (hessian.dual().level().rho.balanced()) {
    const double mean = layout.dot(hessian.iterate().plan.column_marginal, result.solution);
    for (double& value : result.solution) value -= mean;
  }
  return result;
}

}  // namespace sknr
