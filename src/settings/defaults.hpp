// What the command and the package both assume where Options has no say.
#pragma once

#include "sknr/rows.hpp"

namespace sknr {

inline constexpr Index usual_spectrum_modes = 30;

/// 1e-9 of the mean entry, so that a sparse plan lacks at most 1e-9 of the mass.
inline double usual_plan_threshold(double mass, Index sources, Index targets) {
  return 1e-9 * mass / sources / targets;
}

}  // namespace sknr
