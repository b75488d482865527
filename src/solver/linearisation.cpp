#include "solver/linearisation.hpp"

#include "solver/input/setup.hpp"

namespace sknr {

Linearisation::Linearisation(const Solution& solution, const Options& options, Index modes,
                             const Accuracy& accuracy)
    : level(solution.level.without_stranded()),
      kernel(kernel_budget(level, options, modes), meter),
      dual(level, solution.epsilon, kernel, ballot),
      x(dual.anchor(solution.target_potential, accuracy)) {}

}  // namespace sknr
