#pragma once

#include "solver/dual/semi_dual.hpp"
#include "solver/input/memory_budget.hpp"
#include "solver/result/solution.hpp"

namespace sknr {

/// The semi-dual at an answer, with its kernel built again in doubles: for the spectrum, and for
/// solves with the Hessian. Masses in it are scaled to a total of 1. Collective.
struct Linearisation {
  /// Leaves memory for an eigensolve of `modes` vectors. The solution must outlive it.
  Linearisation(const Solution& solution, const Options& options, Index modes,
                const Accuracy& accuracy = {.slack = 1e-13})
      : level(solution.level.without_isolated()),
        kernels(kernel_budget(level, options, modes), meter, options.storage),
        dual(level, solution.epsilon, kernels, requests),
        x(dual.absorb(solution.target_potential, accuracy)) {}

  Level level;
  Meter meter;
  MonitorRequests requests;
  KernelFactory kernels;
  SemiDual dual;
  Iterate x;
};

}  // namespace sknr
