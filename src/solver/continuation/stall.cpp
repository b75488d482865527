#include "solver/continuation/stall.hpp"

#include <algorithm>
#include <bit>
#include <utility>

#include "cost/feasibility.hpp"
#include "support/message.hpp"

namespace sknr {
namespace {

/// SemiDual::rounding_error() is an estimate, and errors may stop falling this far above it.
constexpr double rounding_margin = 100;

// An iteration or a check is idle if the error has not halved. Lower limits give up sooner, and may
// give up on a solve that would have ended.
constexpr int idle_checks_near_rounding = 2;
constexpr int most_idle_checks = 20;
constexpr Index idle_near_rounding = 10;
constexpr Index idle_before_backtrack = 24;
constexpr Index most_idle = 1000;

/// Feasibility takes a pass, so it is tested after 4, 8, 16, … idle iterations.
constexpr Index first_probe = 4;
/// A smaller part of the mass may be missing through rounding alone.
constexpr double least_shortfall = 1e-10;

}  // namespace

StallDetector::StallDetector(const SemiDual& dual, const StageSpec& spec,
                             const std::vector<double>& g)
    : dual_(dual), spec_(spec) {
  if (dual.level().forbids_pairs && dual.level().rho.balanced()) probed_g_ = g;
}

bool StallDetector::is_near_rounding(double error) const {
  return error < rounding_margin * dual_.rounding_error();
}

std::optional<Reason> StallDetector::after_check(double error, bool halved) {
  // The kernel's error may have been far less than this true one. Any iterate below the true one
  // now counts as a halving.
  if (halved) halved_error_ = std::max(halved_error_, 2 * error);
  idle_checks_ = halved ? 0 : idle_checks_ + 1;
  if (is_near_rounding(error) && idle_checks_ >= idle_checks_near_rounding) {
    return Reason::precision_limit;
  }
  return idle_checks_ >= most_idle_checks ? std::optional(Reason::stalled) : std::nullopt;
}

std::optional<Reason> StallDetector::after_iteration(const Iterate& x, Index iteration,
                                                     double best) {
  if (x.error < halved_error_ / 2) {
    halved_error_ = x.error;
    halved_at_ = iteration;
  }
  const Index idle = iteration - halved_at_;
  const bool probe = idle >= first_probe && std::has_single_bit<std::uint64_t>(idle);
  if (probe && probed_g_ && is_infeasible(x)) return Reason::infeasible;
  // A slow method may idle for half as long as it has worked.
  if (is_near_rounding(best) && idle > idle_near_rounding + halved_at_ / 2) {
    return Reason::precision_limit;
  }
  const Index limit = spec_.may_backtrack ? idle_before_backtrack : most_idle;
  return spec_.may_stall && idle > limit ? std::optional(Reason::stalled) : std::nullopt;
}

/// Targets that lack sources keep rising, so those that rose most are tested by Hall's condition.
bool StallDetector::is_infeasible(const Iterate& x) {
  const Level& level = dual_.level();
  std::vector<double> rise = std::exchange(*probed_g_, dual_.target_potential(x.u));
  std::ranges::transform(*probed_g_, rise, rise.begin(), std::minus());
  const Shortfall shortfall =
      largest_shortfall(*level.cost, level.source_weights.values(), level.target_weights.values(),
                        rise, dual_.kernel().meter());
  // What those targets lack, others have to spare, and the error counts both.
  const double least_error = 2 * shortfall.mass / level.target_weights.total();
  if (!(least_error > std::max(spec_.final_tolerance, least_shortfall))) return false;
  detail_ = message(shortfall.targets, " of the targets need ", shortfall.mass,
                    " more mass than the sources that may reach them have");
  return true;
}

}  // namespace sknr
