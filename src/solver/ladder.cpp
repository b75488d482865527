#include "solver/ladder.hpp"

#include <algorithm>
#include <cmath>

#include "cost/statistics.hpp"

namespace sknr {
namespace {

constexpr double usual_ratio = 3;
constexpr double loosest = 1e-2;
constexpr int most_retreats = 8;

/// A level is fine enough while this many of its points share a row's mass.
constexpr double least_detail = 10;

/// Halves the stride until its level is fine enough, given the full level's detail.
Index refined(Index stride, double detail) {
  while (stride > 1 && detail < least_detail * static_cast<double>(stride)) stride /= 2;
  return stride;
}

}  // namespace

Ladder::Ladder(const Setup& setup, const Options& options, const Position* warm, Meter& meter)
    : final_epsilon_(setup.epsilon),
      tolerance_(options.tolerance),
      schedule_(options.schedule),
      adaptive_(options.method == Method::automatic),
      ratio_(usual_ratio),
      loose_tolerance_(loosest) {
  const Level& level = setup.level;
  Index stride = adaptive_ ? level.coarsest_stride() : 1;
  if (schedule_) {
    for (double& epsilon : *schedule_) epsilon *= setup.unit;
    constexpr double infinity = std::numeric_limits<double>::infinity();
    move_to(next_below(warm != nullptr ? warm->epsilon * (1 + 1e-9) : infinity), 1);
  } else if (warm != nullptr) {
    const double epsilon = next_below(warm->epsilon);
    if (stride > 1 && epsilon > final_epsilon_) {
      stride = refined(stride, level.detail(level.support_at(epsilon, warm->g)));
    }
    move_to(epsilon, stride);
    rung_.on_trial = adaptive_;
  } else {
    // Sinkhorn needs only a few iterations when epsilon is near the costs' spread.
    const double top = typical_spread(*level.cost, meter) / 4;
    const double lowest_top = stride > 2 ? usual_ratio * final_epsilon_ : 0;
    move_to(next_below(std::max(top, lowest_top) * usual_ratio), stride);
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

void Ladder::move_to(double epsilon, Index stride) {
  const bool last = epsilon == final_epsilon_;
  const bool scheduled = schedule_ && retreats_ == 0;
  const bool loose = !last && !scheduled;
  // Digits come cheap on a coarse level.
  const double enough = std::min(loose_tolerance_, loosest / std::min(std::pow(stride, 1.5), 10.0));
  rung_ = {epsilon,
           loose ? std::max(enough, tolerance_) : tolerance_,
           tolerance_,
           last ? 1 : stride,
           last,
           loose,
           adaptive_ && retreats_ < most_retreats};
}

void Ladder::descend(Index iterations, const Level& level, double support) {
  ratio_ = iterations == 0 ? std::min(ratio_ * usual_ratio, 1e3) : usual_ratio;
  const double epsilon = next_below(rung_.epsilon);

  // The support falls as a power of epsilon: half the dimension, which the last two stages tell.
  const double detail = level.detail(support) * static_cast<double>(rung_.stride);
  const double power =
      detail_ > 0 ? std::log(detail_ / detail) / std::log(last_epsilon_ / rung_.epsilon) : 1.5;
  const double expected = detail * std::pow(epsilon / rung_.epsilon, std::clamp(power, 0.5, 3.0));
  detail_ = detail;
  last_epsilon_ = rung_.epsilon;

  // What a stage leaves undone costs the next one more if this one was hard, or if the plan is
  // nearly a tree: mass then moves only when the potentials move by many epsilons.
  if (iterations > 10) {
    loose_tolerance_ = std::min(loose_tolerance_, std::max(rung_.tolerance / 3, loosest / 30));
  }
  if (rung_.stride == 1) {
    const double shared = std::max(support, level.detail(support));
    loose_tolerance_ = std::min(loose_tolerance_, loosest * std::pow(shared / 8, 2));
  }
  move_to(epsilon, refined(rung_.stride, expected));
}

void Ladder::retreat(double error) {
  schedule_.reset();
  ++retreats_;
  loose_tolerance_ = std::min(loose_tolerance_, std::max(error / 10, 1e-13));
  ratio_ = usual_ratio;
  detail_ = 0;
  move_to(rung_.epsilon * std::pow(usual_ratio, 2 * retreats_), rung_.stride);
}

}  // namespace sknr
