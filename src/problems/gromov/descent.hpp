#pragma once

#include <functional>
#include <limits>
#include <optional>
#include <vector>

#include "problems/gromov/secant_model.hpp"

namespace sknr {

/// The way down from one start. Where a function gives a Reason, `converged` means that nothing has
/// gone wrong. Everything but the accessors is collective.
class Descent {
 public:
  /// What became of a step: whether the model lengthened it, and whether it lowered the objective.
  enum class Verdict { plain, accelerated, rejected };
  /// Called after each step. Returns whether to go on.
  using Listener = std::function<bool(Verdict)>;

  /// How near the state that a level begins with is to a fixed point.
  enum class Origin { product, far, near };

  /// It borrows all but the listener.
  Descent(const Instance& instance, Stepper& stepper, const Options& inner,
          const GromovOptions& options, Index secants, Listener listener);

  /// Forgets the last start.
  void reset();
  /// Takes the first step on the stepper's level. `guess` is of Step::potential.
  Reason begin(Terms state, Origin origin, const std::optional<std::vector<double>>& guess = {});
  /// Until the residual is below `rough` or the tolerance. A stall is no failure.
  Reason approach(double rough);
  /// Until the step is the answer.
  Reason finish();
  /// After an early end: makes the step a certified one on all points, with or without iterating.
  void certify(bool iterate);

  [[nodiscard]] const Step& step() const { return x_; }
  [[nodiscard]] Step take_step() { return std::move(x_); }
  [[nodiscard]] double residual() const { return residual_; }
  [[nodiscard]] double tolerance() const { return tolerance_; }

 private:
  static constexpr double infinity = std::numeric_limits<double>::infinity();

  Reason descend(double tolerance, bool last);
  [[nodiscard]] Series::Goal next_goal(bool may_be_last, bool nudge) const;
  [[nodiscard]] double final_tolerance() const;
  [[nodiscard]] double closer(double tolerance) const;
  Verdict try_step(Series::Goal goal, bool nudge);
  [[nodiscard]] bool rises(const Step& trial) const;
  [[nodiscard]] bool is_nearer(const Step& trial) const;
  void retreat(double reach, double rise);
  void accept(Step step);
  Reason report(Verdict verdict);

  [[nodiscard]] bool may_nudge() const;
  [[nodiscard]] double nudge_size() const;

  const Instance& instance_;
  Stepper& stepper_;
  const Options& inner_;
  const GromovOptions& options_;
  Listener listener_;
  double tolerance_;

  Step x_;
  double residual_ = infinity;  ///< As in GromovSummary.
  double previous_residual_ = infinity;
  Index steps_ = 0;
  int nudge_cuts_ = 0;
  double tested_down_to_ = infinity;  ///< A little below the objective at the last nudge.
  bool escaped_ = true;               ///< Whether the residual has grown since.

  SecantModel model_;
  double radius_ = 0;
  double damping_ = 1;           ///< Of the plain step. It halves if that raises the objective.
  double last_rise_ = infinity;  ///< Of the objective, in the last plain step from x.
  double closeness_ = 1;         ///< Multiplies the steps' tolerances.
  double detour_ = 0;            ///< How far the last solve was from x, in epsilons.
};

}  // namespace sknr
