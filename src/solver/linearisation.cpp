#include "solver/linearisation.hpp"

#include "solver/setup.hpp"

namespace sknr {

Linearisation::Linearisation(const Solution& solution, const Options& options, Index modes,
                             const Accuracy& accuracy)
    : kernel(kernel_budget(solution.level, options, modes), meter),
      dual(solution.level, solution.epsilon, kernel, ballot),
      x(dual.anchor(solution.target_potential, accuracy)) {}

}  // namespace sknr
