#include "solver/continuation/epsilon_scaling.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "cost/statistics.hpp"

namespace sknr {
namespace {

/// Of one epsilon to the next. A larger one saves stages, and starts each further from its answer.
constexpr double ratio = 3;
/// From ε there are ⌈log(ε / final) / log(ratio) - spare_stage⌉ stages: a slightly larger ratio is
/// cheaper than one more.
constexpr double spare_stage = 0.2;
/// The first epsilon is about this part of the costs' spread, where Sinkhorn needs few iterations.
constexpr double first_epsilon = 0.25;

/// The tolerance of inexact stages. An error that one leaves in g / ε grows by `ratio` in the
/// next, so a level that is cheaper than the full one is solved up to `most_tightening` times
/// closer.
constexpr double loosest = 1e-2;
constexpr double most_tightening = 10;
/// After a stage of more iterations than this, the tolerance falls by `ratio`, three times at most.
constexpr Index hard_stage = 10;
constexpr double tightest_after_hard = loosest / 30;
/// The final epsilon is solved on a coarse level first only if that is this many times cheaper.
constexpr double nearly_free = 8;
/// After a coarse stage that drifted by more epsilons, the last stage's first kernel would not
/// last. If its rows are long too, an inexact stage, whose kernel is far cheaper, first takes the
/// long moves.
constexpr double long_drift = 10;
constexpr double long_row = 2000;

/// The kth backtrack multiplies epsilon by ratio²ᵏ, and lowers the inexact stages' tolerance to
/// error / backtrack_tightening.
constexpr int most_backtracks = 8;
constexpr double backtrack_tightening = 10;

}  // namespace

EpsilonScaling::EpsilonScaling(Job& job, const Position* warm)
    : final_epsilon_(job.setup.epsilon),
      final_tolerance_(job.options.tolerance),
      schedule_(job.options.schedule),
      adaptive_(is_adaptive(job.options.method)),
      levels_(job.level, job.kernels),
      inexact_tolerance_(loosest) {
  if (schedule_) {
    for (double& epsilon : *schedule_) epsilon *= job.setup.unit;
    // A checkpoint goes on with the stage that it was taken in, however its epsilon has rounded.
    constexpr double just_above = 1 + 1e-9;
    move_to(next_below(warm != nullptr ? warm->epsilon * just_above
                                       : std::numeric_limits<double>::infinity()));
  } else if (warm != nullptr) {
    const double epsilon = next_below(warm->epsilon);
    if (adaptive_ && epsilon > final_epsilon_) levels_.start_warm(epsilon, warm->g);
    move_to(epsilon);
    stage_.may_reject_start = adaptive_;
  } else {
    if (adaptive_) levels_.start_cold();
    const double first = first_epsilon * typical_spread(*job.level.cost, job.meter);
    move_to(
        next_below(ratio * first));  // Near `first`, and at equal ratios from the final epsilon.
  }
}

double EpsilonScaling::next_below(double epsilon) const {
  if (schedule_) {
    const auto next = std::ranges::find_if(*schedule_, [&](double e) { return e < epsilon; });
    return next == schedule_->end() ? final_epsilon_ : *next;
  }
  // Equal ratios that end on the final epsilon.
  const double distance = std::log(epsilon) - std::log(final_epsilon_);
  const double stages = std::ceil(distance / std::log(ratio) - spare_stage);
  return stages <= 1 ? final_epsilon_ : epsilon * std::exp(-distance / stages);
}

void EpsilonScaling::move_to(double epsilon, bool may_be_last) {
  epsilon = level()->cost->comm().agreed(epsilon);
  if (epsilon == final_epsilon_ && levels_.saving() < nearly_free) levels_.move_to_full();
  const bool last = may_be_last && epsilon == final_epsilon_ && levels_.is_full();
  const bool inexact = !last && !schedule_;
  const double enough =
      std::min(inexact_tolerance_, loosest / std::min(levels_.saving(), most_tightening));
  stage_ = {.epsilon = epsilon,
            .tolerance = inexact ? std::max(enough, final_tolerance_) : final_tolerance_,
            .final_tolerance = final_tolerance_,
            .last = last,
            .inexact = inexact,
            .may_stall = adaptive_,
            .may_backtrack = adaptive_ && backtracks_ < most_backtracks};
}

void EpsilonScaling::advance(const SemiDual& dual, const Iterate& x, Index iterations) {
  if (iterations > hard_stage) {
    inexact_tolerance_ =
        std::min(inexact_tolerance_, std::max(stage_.tolerance / ratio, tightest_after_hard));
  }
  const double epsilon = next_below(stage_.epsilon);
  const bool far = !levels_.is_full() && x.drift > long_drift;
  const CostData& before = *dual.level().cost;
  const double filled = static_cast<double>(dual.kernel().stats().entries) /
                        static_cast<double>(before.rows()) / static_cast<double>(before.columns());
  epsilon < stage_.epsilon ? levels_.refine(dual, x, epsilon) : levels_.move_to_full();
  move_to(epsilon, !far || filled * static_cast<double>(level()->cost->columns()) < long_row);
}

void EpsilonScaling::backtrack(double error) {
  schedule_.reset();
  ++backtracks_;
  inexact_tolerance_ = std::min(inexact_tolerance_, error / backtrack_tightening);
  const double epsilon = stage_.epsilon * std::pow(ratio, 2 * backtracks_);
  levels_.backtrack(epsilon);
  move_to(epsilon);
}

}  // namespace sknr
