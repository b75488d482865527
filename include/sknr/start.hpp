#pragma once

#include <optional>
#include <vector>

#include "sknr/rows.hpp"

namespace sknr {

/// The rest of a checkpoint of sknr::gromov(). Each array is this rank's rows.
struct GromovState {
  /// The linearised cost: its part that depends on both sides, and those that depend on one.
  Rows interaction{};
  std::vector<double> source_terms{};
  std::vector<double> target_terms{};

  Index starts_done = 0;  ///< If there are any, the state is the best of theirs,
  Index best_start = 0;   ///< which was this one's.
  bool refined = false;   ///< Whether it has left the coarse levels.
};

/// Where a solve begins: an earlier answer, a checkpoint or a guess.
struct Start {
  /// The epsilon that the potential belongs to, in the cost's own units. If it is larger than the
  /// problem's, epsilon falls from there; 0 means the problem's own.
  double epsilon = 0;

  /// This rank's part of g. The solver derives f from it.
  std::vector<double> target_potential{};

  /// This rank's rows of the low-frequency modes, one mode a column; no columns if there are none.
  Rows target_modes{};

  std::optional<GromovState> gromov{};
};

}  // namespace sknr
