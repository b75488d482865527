#pragma once

#include <optional>
#include <utility>
#include <vector>

#include "sknr/summary.hpp"
#include "solver/dual/level.hpp"

namespace sknr {

/// What a Coupling holds.
struct Solution {
  /// One side's vectors as users see them: this rank's part, in the input's order.
  struct Local {
    Local(const Side& side, std::span<const double> whole, const Weights& all)
        : potential(side.ordering.to_input(whole, side.local)),
          weights(side.ordering.to_input(all.values(), side.local)) {}

    std::vector<double> potential;
    std::vector<double> weights;
  };

  Solution(Cost of, Level on, double at, std::vector<double> f, std::vector<double> g)
      : cost(std::move(of)),
        level(std::move(on)),
        epsilon(at),
        source_potential(std::move(f)),
        target_potential(std::move(g)) {}

  Cost cost;
  Level level;
  double epsilon;
  std::vector<double> source_potential;  ///< f, whole and in the solver's order, as is g.
  std::vector<double> target_potential;
  Local source{level.cost->sources(), source_potential, level.source_weights};
  Local target{level.cost->targets(), target_potential, level.target_weights};
  Rows target_modes;
  Summary summary;
  std::optional<double> cost_term;  ///< If the plan is nearly a product; see NearProduct.
};

}  // namespace sknr
