#pragma once

#include "sknr/summary.hpp"
#include "solver/dual/semi_dual.hpp"

namespace sknr {

/// One of the methods: how an iterate gives the next. It lives for a whole solve.
class Iteration {
 public:
  virtual ~Iteration() = default;

  /// The kernel is new, and so is the stage if `stage` has no iterations yet.
  virtual void restart(SemiDual& dual, const Stage& stage) = 0;

  /// Raises Q. There is no need to get the error below `goal`.
  [[nodiscard]] virtual Iterate step(SemiDual& dual, const Iterate& x, double goal,
                                     Stage& stage) = 0;

  /// How far, in epsilons, groups of columns that this kernel hardly links to the rest have moved.
  /// A link that it dropped may have grown by as much.
  [[nodiscard]] virtual double blind_distance() const { return 0; }

  /// Whether some potentials are still far from rest, however small the error is.
  [[nodiscard]] virtual bool travelling(SemiDual& /*dual*/, const Iterate& /*x*/) { return false; }
};

}  // namespace sknr
