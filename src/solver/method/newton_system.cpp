#include "solver/method/newton_system.hpp"

#include <utility>

#include "solver/precondition/conjugate_gradients.hpp"

namespace sknr {

NewtonSystem::NewtonSystem(const Hessian& hessian, const Modes& modes)
    : preconditioner_(hessian.dual(), hessian.iterate()) {
  if (modes.size() > 0) modes_.emplace(modes, hessian);
}

NewtonSystem::Result NewtonSystem::solve(const Hessian& hessian, std::span<const double> right_side,
                                         double reduction, Index max_iterations) {
  const Communicator& comm = hessian.dual().comm();
  const std::span<const double> masses = hessian.iterate().plan.column_marginal;
  const auto without_empty_columns = [&](std::span<const double> x) {
    std::vector<double> kept(x.size());
    for (std::size_t j = 0; j < x.size(); ++j) kept[j] = masses[j] > Absorbed::lightest ? x[j] : 0;
    return kept;
  };
  // Balanced, H 1 = 0. So the right side must sum to 0, and the solution gets the mean 0.
  const bool singular = hessian.dual().level().rho.balanced();
  std::vector<double> b = without_empty_columns(right_side);
  const double excess = singular ? comm.sum(accurate_sum(b)) : 0;
  for (std::size_t j = 0; j < b.size(); ++j) b[j] -= excess * masses[j];

  preconditioner_.damp(hessian);
  double norm = comm.sum(l1_norm(b));
  const double goal = reduction * norm;
  FlexibleCg cg(comm, std::move(b));
  Index iterations = 0;
  for (; norm > goal && iterations < max_iterations; norm = comm.sum(l1_norm(cg.residual()))) {
    const bool on_modes = ++iterations == 1 && modes_;
    const std::vector<double> z = without_empty_columns(
        on_modes ? modes_->newton_direction(cg.residual()) : preconditioner_.apply(cg.residual()));
    if (!(cg.step(z, hessian.times(z)) > 0) && !on_modes) break;
  }

  std::vector<double> solution = std::move(cg).solution();
  const double mean = singular ? comm.sum(dot(masses, solution)) : 0;
  for (double& value : solution) value -= mean;
  return {std::move(solution), iterations};
}

}  // namespace sknr
