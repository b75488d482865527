#pragma once

#include <optional>
#include <vector>

#include "sknr/summary.hpp"
#include "solver/dual/level.hpp"

namespace sknr {

/// What a Coupling holds.
struct Solution {
  /// One side's vectors as users see them: this rank's part, in the input's order.
  struct Local {
    std::vector<double> potential;
    std::vector<double> weights;
  };

  Solution(Cost of, Level on, double at, std::vector<double> f, std::vector<double> g);

  Cost cost;
  Level level;
  double epsilon;
  std::vector<double> source_potential;  ///< f, whole and in the solver's order, as is g.
  std::vector<double> target_potential;
  Local source;
  Local target;
  Rows target_modes;
  Summary summary;
  std::optional<double> cost_term;  ///< If the plan is nearly a product; see NearProduct.
};

}  // namespace sknr
