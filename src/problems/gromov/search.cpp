// Each step solves the problem that is linearised at a state θ, and its plan gives the residual
// d = α ∇Q(P) - θ. Let H be the covariance, over ε, by which the plan answers to its cost. Along
// θ + t d the objective's slope is -dᵀ H d, so a short enough plain step lowers it for any Cx, Cy
// and penalties. A longer move, from a model, is kept only if it does so too.
#include "problems/gromov/search.hpp"

#include <algorithm>
#include <cmath>
#include <iomanip>
#include <limits>
#include <utility>

#include "parallel/resources.hpp"
#include "problems/gromov/secant_model.hpp"
#include "support/hash.hpp"
#include "support/memory.hpp"
#include "support/message.hpp"

namespace sknr {
namespace {

constexpr double infinity = std::numeric_limits<double>::infinity();

// Tolerances.

constexpr double usual_tolerance = 1e-7;
/// For a start that is one of several, and for a coarse level. It must be well below `nudge_size`.
constexpr double rough_tolerance = 1e-5;
/// A level between the coarsest and the finest only has to be nearer than its own error.
constexpr double middle_tolerance = 1e-3;
/// A step's marginal error is this part of the last residual, and at most `loosest_step`. Looser
/// steps mislead the model.
constexpr double forcing = 0.01;
constexpr double loosest_step = 1e-3;
/// The first step from the product plan is small, and its faintest parts choose the basin.
constexpr double first_step = 1e-6;
/// A level's first residual is the coarser one's error, which may be as small as
/// `middle_tolerance`.
constexpr double first_on_level = 2 * forcing * middle_tolerance;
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
/// A step this short that still raises the objective casts doubt on the last one's.
constexpr double doubtful_damping = 0.3;
constexpr Index most_secants = 6;
/// A step is idle if it neither halves the residual nor lowers the objective.
constexpr Index most_idle = 25;

// Saddles.

/// A symmetry of the sides holds the iteration on a saddle for ever. So once the residual is below
/// `nudge_below`, the state moves at random by `nudge_size`. That dies out only at a minimum. Any
/// earlier, it might change the basin.
constexpr double nudge_below = 1e-4;
constexpr double nudge_size = 3e-4;
/// After a residual of so many nudges, the next stop may be another saddle.
constexpr double escape = 10;
constexpr Index random_rank = 8;

/// Random signs times √weight, less their mean.
Rows random_factors(const InstanceSide& side, std::uint64_t seed) {
  const std::vector<double> shares = side.shares();
  Rows factors = Rows::zeros(std::ssize(shares), random_rank);
  std::vector<double> sums(random_rank);
  for (Index i = 0; i < factors.rows; ++i) {
    for (Index k = 0; k < random_rank; ++k) {
      const std::uint64_t bits = scramble(seed + (side.layout.own().begin + i) * random_rank + k);
      factors.row(i)[k] = (static_cast<double>(bits) * 0x1p-63 - 1) * std::sqrt(shares[i]);
    }
    add_multiple(sums, 1, factors.row(i));
  }
  side.layout.comm().sum_each(sums);
  for (Index i = 0; i < factors.rows; ++i) add_multiple(factors.row(i), -shares[i], sums);
  return factors;
}

/// As many secants as leave half of the memory free.
Index affordable_secants(const Instance& instance, const Options& options, const Terms& state) {
  constexpr Index small = 1 << 20;
  const Index bytes =
      instance.comm().max(8 * (std::ssize(state.interaction.values) + std::ssize(state.source) +
                               std::ssize(state.target)));
  if (bytes < small) return most_secants;
  const Index copies = available_memory(instance.comm(), options.memory) / bytes;
  return std::clamp<Index>((copies / 2 - Stepper::copies_of_state) / 2, 0, most_secants);
}

class Search {
 public:
  Search(const Instance& instance, Stepper& stepper, const Options& inner,
         const GromovOptions& options, SearchStart start, const SearchWatch& watch)
      : instance_(instance),
        stepper_(stepper),
        inner_(inner),
        options_(options),
        watch_(watch),
        tolerance_(options.tolerance.value_or(std::max(usual_tolerance, inner.tolerance))),
        model_(stepper, affordable_secants(instance, inner, start.state)),
        best_(std::move(start)) {}

  SearchResult run() {
    Reason reason =
        best_.refined ? begin(0, best_.state, best_.potential, loosest_step) : try_starts();
    best_.starts_done = options_.restarts + 1;
    while (reason == Reason::converged && stepper_.level() > 0) {
      model_.forget_potentials();
      radius_ = std::max(radius_, widening);
      reason = begin(stepper_.level() - 1, x_.state, std::nullopt, first_on_level);
      if (reason == Reason::converged && stepper_.level() > 0)
        reason = go_on_from(descend(std::max(tolerance_, middle_tolerance)));
    }
    if (reason == Reason::converged) reason = descend(tolerance_, true);
    if (reason == Reason::max_iterations) save();
    return conclude(reason);
  }

 private:
  /// A rough descent that has stalled still gives a start.
  static Reason go_on_from(Reason reason) {
    return reason == Reason::stalled || reason == Reason::precision_limit ? Reason::converged
                                                                          : reason;
  }

  /// Leaves x at the end of the best start.
  Reason try_starts() {
    const Index coarsest = stepper_.levels() - 1;
    const bool alone = coarsest == 0 && options_.restarts == 0;
    const Index first = std::max<Index>(best_.starts_done, 1) - 1;
    double least = infinity;
    Reason reason = Reason::converged;
    for (Index start = first; start <= std::max(first, options_.restarts); ++start) {
      afresh();
      reason = start == first ? begin(coarsest, best_.state,
                                      coarsest == 0 ? best_.potential : std::nullopt, first_step)
                              : begin(coarsest, random_start(start), std::nullopt, loosest_step);
      if (reason == Reason::converged && !alone)
        reason = go_on_from(descend(std::max(tolerance_, rough_tolerance)));
      if (alone || (reason != Reason::converged && !out_of_steps(reason))) return reason;
      const bool better = x_.objective < least - ties * x_.noise;
      if (better) least = x_.objective;
      if (better) best_.state = x_.state;
      if (better && start > first) best_.best_start = start;
      best_.starts_done = start + 1;
      if (better && start >= options_.restarts) return reason;
    }
    afresh();
    return begin(coarsest, best_.state, std::nullopt, loosest_step);
  }

  [[nodiscard]] bool out_of_steps(Reason reason) const {
    return reason == Reason::max_iterations && x_.answer.reason == Reason::converged;
  }

  void afresh() {
    model_.keep_newest(0);
    radius_ = 0;
    steps_ = 0;
    nudged_ = false;
  }

  /// A random change of the cost's interaction, of the given norm.
  [[nodiscard]] Terms random_change(double size, std::uint64_t draw) const {
    const std::uint64_t seed = scramble(scramble(options_.seed) + draw);
    const Rows left = random_factors(instance_.source, scramble(seed));
    Terms change = stepper_.state_at(left, random_factors(instance_.target, scramble(~seed)));
    const double norm = stepper_.norm(change);
    change.scale(norm > 0 ? size / norm : 0);
    return change;
  }

  /// The product plan's state, changed by as much as the best state's norm.
  [[nodiscard]] Terms random_start(Index start) const {
    Terms state = stepper_.product_state();
    state.add(1, random_change(size_of(best_.state), 2 * start));
    return state;
  }

  [[nodiscard]] double size_of(const Terms& state) const {
    return std::max(stepper_.norm(state), instance_.epsilon);
  }

  [[nodiscard]] Series::Goal final_goal() const {
    return {std::min(inner_.tolerance, std::max(tolerance_ / 10, inner_.tolerance * forcing)),
            true};
  }

  Reason begin(Index level, Terms state, const std::optional<std::vector<double>>& guess,
               double tolerance) {
    stepper_.move_to(level);
    damping_ = 1;
    forcing_ = forcing;
    summary_.stages.push_back(
        {instance_.epsilon, stepper_.sources().layout.size(), stepper_.targets().layout.size()});
    accept(stepper_.solve(std::move(state), guess, infinity, {tolerance}), false);
    previous_residual_ = infinity;
    return after_step();
  }

  void accept(Step step, bool certified) {
    x_ = std::move(step);
    certified_ = certified;
    previous_residual_ = std::exchange(residual_, stepper_.norm(x_.residual) / size_of(x_.state));
  }

  /// Tells the monitors. Returns `converged` to go on.
  Reason after_step() {
    Stage& stage = summary_.stages.back();
    stage.marginal_error = x_.answer.error;
    stage.passes +=
        stepper_.series().passes() - std::exchange(summary_.passes, stepper_.series().passes());
    ++summary_.iterations;
    ++steps_;
    const Request request = watch_.report(summary_.history.emplace_back(
        Progress{std::ssize(summary_.stages) - 1, instance_.epsilon, stage.iterations++,
                 summary_.passes, clock_.seconds(), residual_, x_.objective}));
    if (request != Request::proceed) save();
    if (request == Request::stop) return Reason::interrupted;
    return go_on_from(x_.answer.reason);
  }

  void save() const {
    const bool among_starts = best_.starts_done > 0 && best_.starts_done <= options_.restarts;
    const bool refined = best_.starts_done > options_.restarts && stepper_.level() == 0;
    watch_.save({among_starts ? best_.state : x_.state,
                 stepper_.targets().merging.fetch(x_.answer.target_potential), best_.starts_done,
                 best_.best_start, refined});
  }

  Reason descend(double tolerance, bool last = false) {
    double least_residual = infinity;
    double least_objective = infinity;
    for (Index idle = 0;; ++idle) {
      if (residual_ > escape * nudge_norm() && may_nudge()) nudged_ = false;
      const bool nudge = !nudged_ && may_nudge() && residual_ <= std::max(nudge_below, tolerance);
      const bool near = !nudge && residual_ <= tolerance &&
                        (residual_ < previous_residual_ || residual_ < forcing * tolerance);
      if (near && (!last || certified_)) return last ? x_.answer.reason : Reason::converged;
      if (steps_ >= options_.max_steps) return Reason::max_iterations;
      if (residual_ < least_residual / 2 || x_.objective < least_objective - x_.noise) {
        least_residual = residual_;
        least_objective = x_.objective;
        idle = 0;
      }
      if (idle > most_idle ||
          (x_.answer.reason != Reason::converged && residual_ <= x_.answer.error))
        return x_.answer.reason == Reason::converged ? Reason::stalled : x_.answer.reason;

      const bool likely_last =
          last && !nudge && (nudged_ || !may_nudge()) &&
          residual_ * std::min(residual_ / previous_residual_, 1.0) <= tolerance &&
          residual_ <= last_step_within * tolerance;
      const double target = nudge ? std::max(residual_, nudge_norm()) : residual_;
      step(likely_last ? final_goal()
                       : Series::Goal{std::clamp(forcing_ * target,
                                                 std::min(final_goal().tolerance, loosest_step),
                                                 loosest_step)},
           nudge);
      if (nudge) least_residual = least_objective = infinity;
      if (const Reason reason = after_step(); reason != Reason::converged) return reason;
    }
  }

  [[nodiscard]] bool may_nudge() const {
    return instance_.alpha > 0 && stepper_.level() == stepper_.levels() - 1;
  }
  [[nodiscard]] double nudge_norm() const { return std::max(nudge_size, escape * tolerance_); }

  /// Tries one move, and keeps it unless the objective rises.
  void step(Series::Goal goal, bool nudge) {
    SecantModel::Move move = model_.follow(x_.residual, radius_, damping_);
    if (nudge) {
      move.change.add(1,
                      random_change(nudge_norm() * size_of(x_.state), 2 * summary_.iterations + 1));
      nudged_ = true;
    }
    const std::vector<double> guess = model_.potential_after(x_, move.change);
    const double change = stepper_.norm(move.change) / instance_.epsilon;
    Step trial = stepper_.solve(std::move(move.change.add(1, x_.state)), guess,
                                change + std::exchange(detour_, 0), goal);

    Stage& stage = summary_.stages.back();
    if (!nudge && trial.objective > x_.objective + x_.noise + trial.noise) {
      ++stage.newton_rejected;
      detour_ = change;
      if (move.reach == 0) damping_ /= 2;
      if (move.reach == 0 && damping_ < doubtful_damping) solve_more_closely(goal.tolerance);
      radius_ = move.reach > 1 ? move.reach / widening : 0;
      model_.keep_newest(radius_ > 1 ? 1 : 0);
      return;
    }
    if (stepper_.mean_product(x_.residual, trial.residual) > 0)
      damping_ = std::min(2 * damping_, 1.0);
    if (move.reach > 0) ++stage.newton_accepted;
    const double mistake = model_.add(x_, trial);
    const double length = stepper_.norm(x_.residual);
    if (mistake < good_model * length) {
      radius_ = std::max({radius_, widening, widening * move.reach});
    } else if (mistake > poor_model * length) {
      radius_ = move.reach / 2;
    }
    accept(std::move(trial), goal.certified);
  }

  /// The objective at x may be too low: light outliers add more to its error than to the
  /// marginals'.
  void solve_more_closely(double tolerance) {
    if (certified_) return;
    forcing_ /= 10;
    const std::vector<double> guess = x_.answer.target_potential;
    const double closer = std::max(forcing * tolerance, final_goal().tolerance);
    accept(stepper_.solve(std::move(x_.state), guess, std::exchange(detour_, 0), {closer}), false);
  }

  [[nodiscard]] std::string explain(Reason reason) const {
    if (x_.answer.reason == reason && reason != Reason::converged)
      return "in the last step, " + x_.answer.message;
    std::string measured = message(std::setprecision(3), "the residual is ", residual_,
                                   ", and its tolerance ", tolerance_, "; the marginal error is ",
                                   x_.answer.error, ", and its tolerance ", inner_.tolerance);
    if (reason == Reason::max_iterations)
      return message("reached the limit of ", options_.max_steps, " steps; ", measured);
    if (reason == Reason::interrupted) return "stopped on request; " + measured;
    return reason == Reason::converged ? measured : "the residual stopped falling; " + measured;
  }

  /// A search that ends early still gives a plan between all points, with its true error.
  SearchResult conclude(Reason reason) {
    if (!certified_) {
      const Series::Answer before = std::move(x_.answer);
      const std::vector<double> guess = stepper_.targets().merging.fetch(before.target_potential);
      if (stepper_.level() > 0) stepper_.move_to(0);
      const bool solve = reason != Reason::interrupted && before.reason == Reason::converged;
      accept(stepper_.solve(std::move(x_.state), guess, detour_,
                            solve ? final_goal() : Series::Goal{infinity, true}),
             true);
      if (!solve) x_.answer.reason = before.reason;
      if (!solve) x_.answer.message = before.message;
    }
    if (residual_ <= tolerance_ && x_.answer.error <= inner_.tolerance &&
        reason != Reason::interrupted && reason != Reason::max_iterations)
      reason = Reason::converged;
    GromovSummary& values = summary_.gromov.emplace(x_.values);
    values.residual = residual_;
    values.start = best_.best_start;
    summary_.reason = reason;
    summary_.message = explain(reason);
    if (values.near_product)
      summary_.message +=
          "; the plan is nearly the product of its marginals, so it matches nothing: lower epsilon";
    summary_.marginal_error = x_.answer.error;
    summary_.transport_cost = values.alpha * values.cost + (1 - values.alpha) * values.linear_cost;
    summary_.objective = x_.objective;
    summary_.stages.back().passes +=
        stepper_.series().passes() - std::exchange(summary_.passes, stepper_.series().passes());
    return {std::move(x_), std::move(summary_)};
  }

  /// Objectives within so many times their noise are of the same minimum.
  static constexpr double ties = 10;

  const Instance& instance_;
  Stepper& stepper_;
  const Options& inner_;
  const GromovOptions& options_;
  const SearchWatch& watch_;
  double tolerance_;
  Meter clock_;
  Summary summary_;

  SecantModel model_;
  double radius_ = 0;
  double damping_ = 1;  ///< Of the plain step. It halves if that raises the objective.
  double forcing_ = forcing;
  double detour_ = 0;  ///< How far the last solve was from x, in epsilons.
  bool nudged_ = false;
  Index steps_ = 0;  ///< From this start.

  SearchStart best_;
  Step x_;
  bool certified_ = false;
  double residual_ = infinity;
  double previous_residual_ = infinity;
};

}  // namespace

SearchResult search(const Instance& instance, Stepper& stepper, const Options& inner,
                    const GromovOptions& options, SearchStart start, const SearchWatch& watch) {
  return Search(instance, stepper, inner, options, std::move(start), watch).run();
}

}  // namespace sknr
