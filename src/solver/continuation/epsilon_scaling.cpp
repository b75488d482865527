#include "solver/continuation/epsilon_scaling.hpp"

#include <algorithm>
#include <cmath>

#include "cost/statistics.hpp"

namespace sknr {
namespace {

/// Of one epsilon to the next. A larger one saves stages, and starts each further from its answer.
constexpr double usual_ratio = 3;
/// The tolerance of early stages, unless something asks for less.
constexpr double loosest = 1e-2;
constexpr int most_retreats = 8;

}  // namespace

Ladder::Ladder(const Setup& setup, const Options& options, const Thresholds& thresholds,
               const Position* warm, Meter& meter)
    : final_epsilon_(setup.epsilon),
      tolerance_(options.tolerance),
      schedule_(options.schedule),
      adaptive_(options.method == Method::automatic),
      levels_(setup.level, thresholds.coarsest_points),
      ratio_(usual_ratio),
      loose_tolerance_(loosest) {
  if (schedule_) {
    for (double& epsilon : *schedule_) epsilon *= setup.unit;
    constexpr double infinity = std::numeric_limits<double>::infinity();
    move_to(next_below(warm != nullptr ? warm->epsilon * (1 + 1e-9) : infinity));
  } else if (warm != nullptr) {
    const double epsilon = next_below(warm->epsilon);
    if (adaptive_ && epsilon > final_epsilon_) levels_.start_warm(epsilon, warm->g);
    move_to(epsilon);
    rung_.on_trial = adaptive_;
  } else {
    if (adaptive_) levels_.start_cold();
    // Sinkhorn needs only a few iterations when epsilon is near the costs' spread.
    const double top = typical_spread(*setup.level.cost, meter) / 4;
    move_to(next_below(top * usual_ratio));
  }
}

double Ladder::next_below(double epsilon) const {
  if (schedule_) {
    const auto next = std::ranges::find_if(*schedule_, [&](double e) { return e < epsilon; });
    return next == schedule_->end() ? final_epsilon_ : *next;
  }
  // Equal ratios that end on the final epsilon.
  const double distance = std::log(epsilon) - std::log(final_epsilon_);
  const double rungs = std::ceil(distance / std::log(ratio_) - 0.2);
  return rungs <= 1 ? final_epsilon_ : epsilon * std::exp(-distance / rungs);
}

void Ladder::move_to(double epsilon) {
  epsilon = level()->cost->comm().agreed(epsilon);
  // The final epsilon is solved on a coarse level first only if that is nearly free.
  constexpr double nearly_free = 8;
  if (epsilon == final_epsilon_ && levels_.saving() < nearly_free) levels_.finish();
  const bool last = epsilon == final_epsilon_ && levels_.is_full();
  const bool scheduled = schedule_ && retreats_ == 0;
  const bool loose = !last && !scheduled;
  // Digits come cheap on a coarse level.
  const double enough = std::min(loose_tolerance_, loosest / std::min(levels_.saving(), 10.0));
  rung_ = {epsilon,    loose ? std::max(enough, tolerance_) : tolerance_,
           tolerance_, last,
           loose,      adaptive_ && retreats_ < most_retreats};
}

void Ladder::descend(const SemiDual& dual, const Iterate& x, Index iterations) {
  ratio_ = iterations == 0 ? std::min(ratio_ * usual_ratio, 1e3) : usual_ratio;
  const double epsilon = next_below(rung_.epsilon);

  // What a stage leaves undone costs the next one more if this one was hard, or if the plan is
  // nearly a tree: mass then moves only when the potentials move by many epsilons.
  if (iterations > 10) {
    loose_tolerance_ = std::min(loose_tolerance_, std::max(rung_.tolerance / 3, loosest / 30));
  }
  const double support = dual.kernel().census().support;
  const double shared = std::max(support, dual.level().detail(support));
  constexpr double ample_support = 8;
  loose_tolerance_ = std::min(loose_tolerance_, loosest * std::pow(shared / ample_support, 2));
  epsilon < rung_.epsilon ? levels_.refine(dual, x, epsilon) : levels_.finish();
  move_to(epsilon);
}

void Ladder::retreat(double error) {
  schedule_.reset();
  ++retreats_;
  loose_tolerance_ = std::min(loose_tolerance_, std::max(error / 10, 1e-13));
  ratio_ = usual_ratio;
  const double epsilon = rung_.epsilon * std::pow(usual_ratio, 2 * retreats_);
  levels_.retreat(epsilon);
  move_to(epsilon);
}

}  // namespace sknr
