#pragma once

#include "sknr/summary.hpp"
#include "solver/dual/semi_dual.hpp"
#include "solver/spectrum/modes.hpp"

namespace sknr {

/// The modes of a solve, and where new ones come from.
struct ModeCache {
  Eigensolver& eigensolver;
  Index count = 0;    ///< ℓ
  bool keep = false;  ///< The first ones serve for every epsilon.
  Modes modes{};
  bool known = false;
  bool last_stage = false;

  /// Modes found at this error, or to this residual, still remove nearly all of their part of it.
  static constexpr double rough = 1e-2;

  /// With no earlier stage to take modes from, the last finds its own once it is roughly solved.
  /// Returns whether it did so now.
  bool find_if_missing(SemiDual& dual, const Iterate& x, Stage& stage) {
    if (count == 0 || known || !last_stage || x.error > rough) return false;
    update(dual, x, stage);
    return true;
  }

  void update(SemiDual& dual, const Iterate& x, Stage& stage) {
    if (count == 0 || (known && keep)) return;
    const Index before = dual.kernel().meter().passes();
    modes = eigensolver.find(dual.kernel(), x.plan, count, rough);
    known = true;
    stage.eigen_passes += dual.kernel().meter().passes() - before;
  }
};

}  // namespace sknr
