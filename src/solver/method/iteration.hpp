#pragma once

#include <memory>

#include "sknr/summary.hpp"
#include "solver/dual/semi_dual.hpp"
#include "solver/spectrum/mode_cache.hpp"

namespace sknr {

/// One of the methods: how an iterate gives the next. It lives for a whole solve, and everything
/// that takes a SemiDual is collective.
class Iteration {
 public:
  virtual ~Iteration() = default;

  /// The kernel is new, and so is the stage if `stage` has no iterations yet.
  virtual void restart(SemiDual& dual, const Stage& stage) = 0;

  /// Raises Q. There is no need to get the error below `goal`.
  [[nodiscard]] virtual Iterate step(SemiDual& dual, const Iterate& x, double goal,
                                     Stage& stage) = 0;

  /// Whether a weakly linked group of columns has far to move, however small the error is.
  [[nodiscard]] virtual bool has_imbalance(SemiDual& /*dual*/, const Iterate& /*x*/) {
    return false;
  }

  /// How far, in epsilons, groups that this kernel all but disconnects have moved since restart().
  /// The log of an entry that it dropped may have grown by as much.
  [[nodiscard]] virtual double disconnected_move() const { return 0; }
};

/// The methods, which borrow the modes. `tolerance` is that of the whole solve.
std::unique_ptr<Iteration> make_sknr(ModeCache& modes);
std::unique_ptr<Iteration> make_newton_krylov(ModeCache& modes, double tolerance);

inline std::unique_ptr<Iteration> make_iteration(const Options& options, ModeCache& modes) {
  return options.method == Method::automatic ? make_newton_krylov(modes, options.tolerance)
                                             : make_sknr(modes);
}

/// Whether the method may use coarse levels, a kernel in floats and extrapolated starts. The
/// paper's methods do not, so that their iterates are those of the paper.
inline bool is_adaptive(Method method) { return method == Method::automatic; }

}  // namespace sknr
