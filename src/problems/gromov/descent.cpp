// Each step solves the problem that is linearised at a state θ, and its plan gives the residual
// d = α ∇Q(P) - θ. Let H be the covariance, over ε, by which the plan answers to its cost. Along
// θ + t d the objective's slope is -dᵀ H d, so a short enough plain step lowers it for any Cx, Cy
// and penalties. A longer move, from a model, is kept only if it does so too.
#include "problems/gromov/descent.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace sknr {
namespace {

// Tolerances.

constexpr double usual_tolerance = 1e-7;
/// A step's marginal error is this part of the last residual, and at most `loosest_step`. Looser
/// steps mislead the model.
constexpr double forcing = 0.01;
constexpr double loosest_step = 1e-3;
/// Doubts about the objective tighten a step no further than this, which doubles can usually reach.
constexpr double closest_in_doubt = 1e-10;
/// The first step from the product plan is small, and its faintest parts choose the basin.
constexpr double first_from_product = 1e-6;
/// The residual after a coarser level, or of an earlier answer, may be as small as 1e-3.
constexpr double first_from_near = 2e-5;
/// A step that the last rate would bring within the tolerance is solved as the answer, if it has at
/// most this factor to go.
constexpr double last_step_within = 20;

// The trust region, whose radius is in residuals.

/// It grows to `widening` times the last reach if the model erred by less than `good_model`
/// residuals, and halves if by more than `poor_model`. It is cut by `widening` if the objective
/// rose.
constexpr double good_model = 0.3;
constexpr double poor_model = 1;
constexpr double widening = 4;
/// Below this residual a step gains less than a light outlier can hide in the objective, so one
/// that lowers the residual is kept.
constexpr double unresolved_below = 1e-5;
/// A step is idle if it neither halves the residual nor lowers the objective.
constexpr Index most_idle = 25;

// Saddles.

/// A symmetry of the sides holds the iteration on a saddle for ever. So once the residual is below
/// `nudge_below`, the state moves at random by `usual_nudge` of its interaction. That dies out only
/// at a minimum. Any earlier, it might change the basin.
constexpr double nudge_below = 1e-4;
constexpr double usual_nudge = 3e-4;
/// One that raises the objective, as outliers make it do, is cut by this, at most twice.
constexpr double nudge_cut = 0.1;
constexpr int most_nudge_cuts = 2;
/// A nudge is at least so many tolerances. If the residual then exceeds so many nudges, and the
/// objective falls by so many times its noise, the next stop may be another saddle.
constexpr double nudge_margin = 10;

Reason forgiving(Reason reason) {
  return reason == Reason::stalled || reason == Reason::precision_limit ? Reason::converged
                                                                        : reason;
}

}  // namespace

Descent::Descent(const Instance& instance, Stepper& stepper, const Options& inner,
                 const GromovOptions& options, Index secants, Listener listener)
    : instance_(instance),
      stepper_(stepper),
      inner_(inner),
      options_(options),
      listener_(std::move(listener)),
      tolerance_(options.tolerance.value_or(std::max(usual_tolerance, inner.tolerance))),
      model_(stepper, secants) {}

void Descent::reset() {
  model_.keep_newest(0);
  steps_ = 0;
  escaped_ = true;
  tested_down_to_ = infinity;
}

Reason Descent::begin(Terms state, Origin origin, const std::optional<std::vector<double>>& guess) {
  model_.forget_potentials();
  radius_ = origin == Origin::near ? std::max(radius_, widening) : 0;
  damping_ = 1;
  closeness_ = 1;
  residual_ = infinity;
  const double tolerance = origin == Origin::product ? first_from_product
                           : origin == Origin::near  ? first_from_near
                                                     : loosest_step;
  accept(stepper_.solve(std::move(state), guess, infinity, {tolerance}));
  return report(Verdict::plain);
}

Reason Descent::approach(double rough) {
  return forgiving(descend(std::max(rough, tolerance_), false));
}

Reason Descent::finish() { return descend(tolerance_, true); }

Reason Descent::descend(double tolerance, bool last) {
  double least_residual = infinity;
  double least_objective = infinity;
  for (Index idle = 0;; ++idle) {
    if (residual_ > nudge_margin * nudge_size()) escaped_ = true;
    const bool tested = !may_nudge() || !escaped_ || x_.objective > tested_down_to_;
    const bool nudge = !tested && residual_ <= std::max(nudge_below, tolerance);
    const bool falls = residual_ < previous_residual_ || residual_ < forcing * tolerance;
    if (tested && falls && residual_ <= tolerance && (x_.certified || !last))
      return x_.answer.reason;

    if (steps_ >= options_.max_steps) return Reason::max_iterations;
    if (residual_ < least_residual / 2 || x_.objective < least_objective - x_.noise) {
      least_residual = residual_;
      least_objective = x_.objective;
      idle = 0;
    }
    const bool inner_failed = x_.answer.reason != Reason::converged;
    if (inner_failed && (idle > most_idle || residual_ <= x_.answer.error)) return x_.answer.reason;
    if (idle > most_idle) return Reason::stalled;

    const Verdict verdict = try_step(next_goal(last && tested, nudge), nudge);
    if (nudge) least_residual = least_objective = infinity;
    if (const Reason reason = report(verdict); reason != Reason::converged) return reason;
  }
}

Series::Goal Descent::next_goal(bool may_be_last, bool nudge) const {
  const double rate = residual_ < previous_residual_ ? residual_ / previous_residual_ : 1;
  const bool last = may_be_last && std::max(rate, 1 / last_step_within) * residual_ <= tolerance_;
  const double residual = nudge ? std::max(residual_, nudge_size()) : residual_;
  const double usual =
      last ? final_tolerance()
           : std::min(std::max(forcing * residual, final_tolerance()), loosest_step);
  return {closer(usual), last};
}

/// The answer's error must not hide its residual, nor be far below what the user asked for.
double Descent::final_tolerance() const {
  return std::clamp(tolerance_ / 10, forcing * inner_.tolerance, inner_.tolerance);
}

double Descent::closer(double tolerance) const {
  return std::min(tolerance, std::max(closeness_ * tolerance, closest_in_doubt));
}

Descent::Verdict Descent::try_step(Series::Goal goal, bool nudge) {
  SecantModel::Move move = model_.follow(x_.residual, radius_, damping_);
  if (nudge) {
    move.change.add(nudge_size() * std::pow(nudge_cut, nudge_cuts_),
                    stepper_.random_change(x_.state, options_.seed, -steps_));
  }
  const std::vector<double> guess = model_.potential_after(x_, move.change);
  const double change = stepper_.norm(move.change) / instance_.epsilon;
  Step trial = stepper_.solve(std::move(move.change.add(1, x_.state)), guess,
                              change + std::exchange(detour_, 0), goal);
  if (!(nudge ? nudge_cuts_ == most_nudge_cuts : is_nearer(trial)) && rises(trial)) {
    detour_ = change;
    nudge_cuts_ += nudge ? 1 : 0;
    retreat(move.reach, trial.objective - x_.objective);
    return Verdict::rejected;
  }

  if (nudge) {
    escaped_ = false;
    tested_down_to_ = x_.objective - nudge_margin * (x_.noise + trial.noise);
    nudge_cuts_ = 0;
  }
  const bool oscillates = stepper_.mean_product(x_.residual, trial.residual) < 0;
  if (!oscillates) damping_ = std::min(2 * damping_, 1.0);
  const double mistake = model_.add(x_, trial);
  if (mistake < good_model * x_.residual_norm) {
    radius_ = std::max({radius_, widening, widening * move.reach});
  } else if (mistake > poor_model * x_.residual_norm) {
    radius_ = move.reach / 2;
  }
  accept(std::move(trial));
  return move.reach > 0 ? Verdict::accelerated : Verdict::plain;
}

bool Descent::rises(const Step& trial) const {
  return trial.objective > x_.objective + x_.noise + trial.noise;
}

/// Whether it lowers the residual, where the objective is too rough to say that it is worse.
bool Descent::is_nearer(const Step& trial) const {
  return trial.residual_norm < x_.residual_norm &&
         (residual_ < unresolved_below || trial.objective < x_.objective + x_.bias);
}

void Descent::retreat(double reach, double rise) {
  radius_ = reach > 1 ? reach / widening : 0;
  model_.keep_newest(radius_ > 1 ? 1 : 0);
  if (reach > 0) return;
  damping_ /= 2;
  if (rise < std::exchange(last_rise_, rise) / 2) return;
  // A true rise would shrink with the step, so the objective at x is too low. Light outliers can
  // add far more to its error than to the marginals'.
  closeness_ *= forcing;
  const Series::Goal goal = next_goal(x_.certified, false);
  accept(stepper_.solve(std::move(x_.state), x_.potential, std::exchange(detour_, 0), goal));
}

void Descent::certify(bool iterate) {
  if (x_.certified) return;
  const Series::Answer before = std::move(x_.answer);
  const std::vector<double> guess = stepper_.targets().merging.fetch(x_.potential);
  if (stepper_.level() > 0) stepper_.move_to(0);
  iterate = iterate && before.reason == Reason::converged;
  accept(stepper_.solve(std::move(x_.state), guess, detour_,
                        {iterate ? final_tolerance() : infinity, true}));
  if (iterate) return;
  x_.answer.reason = before.reason;
  x_.answer.message = before.message;
}

void Descent::accept(Step step) {
  x_ = std::move(step);
  last_rise_ = infinity;
  previous_residual_ = residual_;
  residual_ = x_.residual_norm / std::max(stepper_.norm(x_.state), instance_.epsilon);
}

Reason Descent::report(Verdict verdict) {
  ++steps_;
  return listener_(verdict) ? forgiving(x_.answer.reason) : Reason::interrupted;
}

bool Descent::may_nudge() const {
  return instance_.alpha > 0 && stepper_.level() == stepper_.levels() - 1;
}

double Descent::nudge_size() const { return std::max(usual_nudge, nudge_margin * tolerance_); }

}  // namespace sknr
