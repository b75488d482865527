#pragma once

#include <optional>
#include <string>

#include "solver/iteration.hpp"
#include "solver/mode_source.hpp"
#include "solver/newton_system.hpp"

namespace sknr {

/// The default method: Sinkhorn sweeps while they pay, then damped Newton steps on all of g.
class NewtonKrylov : public Iteration {
 public:
  NewtonKrylov(ModeSource& source, std::string options_prefix);

  void restart(SemiDual& dual, const Stage& stage) override;
  [[nodiscard]] Iterate step(SemiDual& dual, const Iterate& x, double goal, Stage& stage) override;
  [[nodiscard]] bool travelling() const override;

 private:
  [[nodiscard]] Iterate sweep(SemiDual& dual, const Iterate& x, double goal);
  [[nodiscard]] std::vector<double> newton_direction(SemiDual& dual, const Iterate& x, double goal,
                                                     Stage& stage);
  [[nodiscard]] std::optional<Iterate> line_search(SemiDual& dual, const Iterate& x,
                                                   std::span<const double> direction);
  [[nodiscard]] std::unique_ptr<CoarseSpace> coarse_space(SemiDual& dual);

  ModeSource& source_;
  std::string options_prefix_;
  NewtonSystem system_;

  /// How the preconditioner has aged since it was set up.
  struct Wear {
    Index first_iterations = 0;
    double wasted = 0;  ///< Passes that a better one might have saved.
    double moved = 0;   ///< The steps' lengths, in epsilons.
  };

  Wear wear_;
  bool replicated_ = true;  ///< Of the last kernel's columns.
  bool sweeps_pay_ = true;
  double last_move_ = 0;  ///< The largest entry of this stage's last Newton step.
  double caution_;        ///< μ: the damping is μ × the error.
};

}  // namespace sknr
