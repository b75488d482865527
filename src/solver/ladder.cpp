#include "solver/ladder.hpp"

#include <algorithm>
#include <cmath>

#include "cost/statistics.hpp"
#include "solver/tuning.hpp"

namespace sknr {
namespace {

const double usual_ratio = tune("RATIO", 3);
constexpr int most_retreats = 8;

/// A level is fine enough while this many of its points share a row's mass.
const double least_support = tune("SUPPORT", 6);

}  // namespace

Ladder::Ladder(const Setup& setup, const Options& options, std::optional<double> warm, Meter& meter)
    : final_epsilon_(setup.epsilon),
      tolerance_(options.tolerance),
      schedule_(options.schedule),
      adaptive_(options.method == Method::automatic),
      ratio_(usual_ratio),
      loose_tolerance_(tune("LOOSE", 1e-2)) {
  if (schedule_) {
    for (double& epsilon : *schedule_) epsilon *= setup.unit;
    move_to(next_below(warm ? *warm * (1 + 1e-9) : std::numeric_limits<double>::infinity()), 1);
  } else if (warm) {
    move_to(next_below(*warm), 1);
  } else {
    // Sinkhorn needs only a few iterations when epsilon is near the costs' spread.
    const double top = typical_spread(*setup.level.cost, meter) / tune("TOP", 8);
    const Index stride = adaptive_ ? setup.level.coarsest_stride() : 1;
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
  rung_ = {epsilon,
           loose ? std::max(loose_tolerance_, tolerance_) : tolerance_,
           last ? 1 : stride,
           last,
           loose,
           adaptive_ && retreats_ < most_retreats};
}

void Ladder::descend(Index iterations, double support) {
  ratio_ = iterations == 0 ? std::min(ratio_ * usual_ratio, 1e3) : usual_ratio;
  const double epsilon = next_below(rung_.epsilon);

  // The support falls as a power of epsilon: half the dimension, which the last two stages tell.
  support *= static_cast<double>(rung_.stride);
  const double power =
      support_ > 0 ? std::log(support_ / support) / std::log(last_epsilon_ / rung_.epsilon) : 1.5;
  const double expected = support * std::pow(epsilon / rung_.epsilon, std::clamp(power, 0.5, 3.0));
  Index stride = rung_.stride;
  while (stride > 1 && expected < least_support * static_cast<double>(stride)) stride /= 2;
  support_ = support;
  last_epsilon_ = rung_.epsilon;
  move_to(epsilon, stride);
}

void Ladder::retreat(double error) {
  schedule_.reset();
  ++retreats_;
  loose_tolerance_ = std::min(loose_tolerance_, std::max(error / 10, 1e-13));
  ratio_ = usual_ratio;
  support_ = 0;
  move_to(rung_.epsilon * std::pow(usual_ratio, 2 * retreats_), rung_.stride);
}

}  // namespace sknr
