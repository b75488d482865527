#include "solver/result/linearisation.hpp"

#include "solver/input/memory_budget.hpp"

namespace sknr {

Linearisation::Linearisation(const Solution& solution, const Options& options, Index modes,
                             const Accuracy& accuracy)
    : level(solution.level.without_isolated()),
      kernels(kernel_budget(level, options, modes), meter, options.storage),
      dual(level, solution.epsilon, kernels, requests),
      x(dual.absorb(solution.target_potential, accuracy)) {}

}  // namespace sknr
