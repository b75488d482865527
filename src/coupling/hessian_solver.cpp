#include "coupling/hessian_solver.hpp"

#include <algorithm>
#include <memory>

#include "solver/cluster_space.hpp"

namespace sknr {
namespace {

constexpr double damping = 1e-13;  ///< For a plan whose graph falls apart in doubles.
constexpr Index most_iterations = 2000;

}  // namespace

HessianSolver::HessianSolver(const Solution& solution, const Options& options,
                             const Accuracy& accuracy)
    : at_(solution, options, 0, accuracy),
      hessian_(at_.dual, at_.x, damping),
      iterations_left_(std::min(options.max_iterations, most_iterations)) {}

std::vector<double> HessianSolver::solve(std::span<const double> right_side, double reduction) {
  if (!system_.has_coarse_space()) {
    system_.reset(std::make_unique<ClusterSpace>(at_.dual, ""));
    system_.prepare(hessian_);
  }
  const ColumnLayout& layout = at_.dual.layout();
  const std::span<const double> held = slice(right_side, layout.held());
  const NewtonSystem::Result result =
      system_.solve(hessian_, {held.begin(), held.end()}, reduction, iterations_left_);
  iterations_left_ -= result.iterations;
  return layout.whole(result.solution);
}

std::vector<double> HessianSolver::column_marginal(double mass) const {
  std::vector<double> marginal = at_.dual.layout().whole(at_.x.plan.column_marginal);
  for (double& value : marginal) value *= mass;
  return marginal;
}

}  // namespace sknr
