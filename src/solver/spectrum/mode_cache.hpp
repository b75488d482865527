#pragma once

#include "sknr/summary.hpp"
#include "solver/dual/semi_dual.hpp"
#include "solver/spectrum/modes.hpp"

namespace sknr {

/// The modes of a solve, and where new ones come from.
struct ModeSource {
  Eigensolver& eigensolver;
  Index count = 0;    ///< ℓ
  bool keep = false;  ///< The first ones serve for every epsilon.
  Modes modes{};
  bool known = false;
  bool last_stage = false;

  /// With no earlier stage to take modes from, the last finds its own once it is roughly solved.
  /// Returns whether it did so now.
  bool provide(SemiDual& dual, const Iterate& x, Stage& stage) {
    if (count == 0 || known || !last_stage || x.error > 1e-2) return false;
    refresh(dual, x, stage);
    return true;
  }

  void refresh(SemiDual& dual, const Iterate& x, Stage& stage) {
    if (count == 0 || (known && keep)) return;
    // A mode that is off by this much still removes nearly all of its error.
    constexpr double tolerance = 1e-2;
    const Index before = dual.kernel().meter().passes();
    modes = eigensolver.find(dual.kernel(), x.plan, count, tolerance);
    known = true;
    stage.eigen_passes += dual.kernel().meter().passes() - before;
  }
};

}  // namespace sknr
