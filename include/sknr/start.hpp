#pragma once

#include <vector>

#include "sknr/rows.hpp"

namespace sknr {

/// Where a solve begins: an earlier answer, a checkpoint or a guess.
struct Start {
  /// The epsilon that the potential belongs to, in the cost's own units. If it is larger than the
  /// problem's, epsilon falls from there; 0 means the problem's own.
  double epsilon = 0;

  /// This rank's part of g. The solver derives f from it.
  std::vector<double> target_potential{};

  /// This rank's rows of the low-frequency modes, one mode a column; no columns if there are none.
  Rows target_modes{};
};

}  // namespace sknr
