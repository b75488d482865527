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

  bool replicated_ = true;
  bool sweeps_pay_ = true;
  double caution_ = 0.1;  ///< μ: the damping is μ × the error.
  double wasted_ = 0;     ///< Passes that a fresh preconditioner might have saved.
  double moved_ = 0;      ///< How far the steps since then have gone, in epsilons.
  Index fresh_iterations_ = 0;
};

}  // namespace sknr
