#include "solver/result/solution.hpp"

#include <utility>

namespace sknr {
namespace {

Solution::Local localise(const Side& side, std::span<const double> potential,
                         const Weights& weights) {
  return {side.ordering.to_input(potential, side.local),
          side.ordering.to_input(weights.values(), side.local)};
}

}  // namespace

Solution::Solution(Cost of, Level on, double at, std::vector<double> f, std::vector<double> g)
    : cost(std::move(of)),
      level(std::move(on)),
      epsilon(at),
      source_potential(std::move(f)),
      target_potential(std::move(g)),
      source(localise(level.cost->sources(), source_potential, level.source_weights)),
      target(localise(level.cost->targets(), target_potential, level.target_weights)) {}

}  // namespace sknr
