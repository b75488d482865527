#include "coupling/hessian_solver.hpp"

namespace sknr {
namespace {

/// For a plan whose graph falls apart in the kernel's precision.
double damping(const Accuracy& accuracy) { return accuracy.precise ? 1e-13 : 1e-9; }

}  // namespace

HessianSolver::HessianSolver(const Solution& solution, const Options& options,
                             const Accuracy& accuracy, Index iterations)
    : at_(solution, options, 0, accuracy),
      hessian_(at_.dual, at_.x, damping(accuracy)),
      iterations_left_(iterations) {}

std::vector<double> HessianSolver::solve(std::span<const double> right_side, double reduction) {
  if (!system_) system_.emplace(hessian_);
  const ColumnLayout& layout = at_.dual.layout();
  const std::span<const double> held = slice(right_side, layout.held());
  const NewtonSystem::Result result = system_->solve(hessian_, held, reduction, iterations_left_);
  iterations_left_ -= result.iterations;
  return layout.whole(result.solution);
}

}  // namespace sknr
