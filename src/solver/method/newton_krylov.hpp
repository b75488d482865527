#pragma once

#include <optional>

#include "solver/method/iteration.hpp"
#include "solver/method/newton_system.hpp"
#include "solver/spectrum/mode_cache.hpp"

namespace sknr {

/// The default method: Sinkhorn sweeps while they pay, then damped Newton steps on all of g.
class NewtonKrylov : public Iteration {
 public:
  /// `tolerance` is that of the whole solve.
  NewtonKrylov(ModeSource& source, double tolerance);

  void restart(SemiDual& dual, const Stage& stage) override;
  [[nodiscard]] Iterate step(SemiDual& dual, const Iterate& x, double goal, Stage& stage) override;
  [[nodiscard]] bool travelling(SemiDual& dual, const Iterate& x) override;
  [[nodiscard]] double blind_distance() const override { return blind_distance_; }

 private:
  void set_up(const Hessian& hessian);
  [[nodiscard]] Damping damping(const Iterate& x) const;
  [[nodiscard]] Strain strain(const SemiDual& dual, const Iterate& x) const;
  [[nodiscard]] Iterate sweep(SemiDual& dual, const Iterate& x, double goal);
  [[nodiscard]] std::vector<double> newton_direction(SemiDual& dual, const Iterate& x, double goal,
                                                     Stage& stage);
  [[nodiscard]] std::optional<Iterate> line_search(SemiDual& dual, const Iterate& x,
                                                   std::span<const double> direction);

  ModeSource& source_;
  double tolerance_;
  std::optional<NewtonSystem> system_;

  /// How the preconditioner has aged since it was set up.
  struct Wear {
    Index first_iterations = 0;
    double wasted = 0;  ///< Passes that a better one might have saved.
    double moved = 0;   ///< The steps' lengths, in epsilons.
  };

  Wear wear_;
  bool sweeps_pay_ = true;
  double caution_;      ///< μ
  bool blind_ = false;  ///< Whether the last direction moves a group that the kernel hardly links.
  double blind_distance_ = 0;
};

}  // namespace sknr
