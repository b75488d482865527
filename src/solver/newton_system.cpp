#include "solver/newton_system.hpp"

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
  const std::vector<double>& masses = hessian.plan.column_marginal;
  for (std::size_t j = 0; j < x.size(); ++j) x[j] = masses[j] > Gibbs::lightest ? x[j] : 0;
  if (!hessian.dual.level().rho.balanced()) return;
  const ColumnLayout& layout = hessian.dual.layout();
  const double excess = layout.comm().sum(accurate_sum(layout.own(x)));
  for (std::size_t j = 0; j < x.size(); ++j) x[j] -= excess * masses[j];
}

}  // namespace

void NewtonSystem::reset(std::unique_ptr<CoarseSpace> coarse) { coarse_ = std::move(coarse); }

void NewtonSystem::prepare(const Hessian& hessian) {
  Kernel& kernel = hessian.dual.kernel();
  const auto timer = kernel.meter().time(Phase::preconditioner);
  const bool whole = coarse_ && coarse_->is_whole();
  PlanGraph graph(whole ? Sketch() : Sketch(kernel, hessian.plan), kernel, hessian.plan);
  fine_.prepare(hessian, graph);
  if (coarse_) coarse_->prepare(hessian, graph);
}

std::vector<double> NewtonSystem::precondition(const Hessian& hessian,
                                               std::span<const double> residual) {
  const auto timer = hessian.dual.kernel().meter().time(Phase::preconditioner);
  std::vector<double> result = fine_.solve(residual);
  if (coarse_) coarse_->add_correction(residual, result);
  const std::vector<double>& masses = hessian.plan.column_marginal;
  for (std::size_t j = 0; j < result.size(); ++j)
    result[j] = masses[j] > Gibbs::lightest ? result[j] : 0;
  return result;
}

// PETSc's KSP would need the replicated vectors to be distributed, at the price of a second
// collective in each pass. The iteration is the flexible one, since a coarse solve may be inexact.
NewtonSystem::Result NewtonSystem::solve(const Hessian& hessian, std::vector<double> right_side,
                                         double reduction, Index max_iterations) {
  const ColumnLayout& layout = hessian.dual.layout();
  std::vector<double>& residual = right_side;
  keep_in_range(hessian, residual);
  const double initial = l1_norm(layout, residual);
  Result result{std::vector<double>(residual.size()), 0, initial > 0 ? 1.0 : 0.0};
  std::vector<double> direction(residual.size());
  std::vector<double> image(residual.size());  // H × direction
  double curvature = 1;
  while (result.reduction > reduction && result.iterations < max_iterations) {
    const std::vector<double> guess = precondition(hessian, residual);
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
  if (hessian.dual.level().rho.balanced()) {
    const double mean = layout.dot(hessian.plan.column_marginal, result.solution);
    for (double& value : result.solution) value -= mean;
  }
  return result;
}

}  // namespace sknr
