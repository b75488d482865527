#include "solver/continuation/stage.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <limits>
#include <utility>

#include "cost/feasibility.hpp"
#include "support/message.hpp"

namespace sknr {

StageRun::StageRun(SemiDual& dual, Iteration& iteration, Trust& trust, const Rung& rung,
                   Stage& stage)
    : dual_(dual), iteration_(iteration), trust_(trust), rung_(rung), stage_(stage) {}

Outcome StageRun::run(std::vector<double> g, Index max_iterations, const Report& report) {
  if (dual_.level().forbids_pairs) probed_g_ = g;
  best_error_ = milestone_error_ = std::numeric_limits<double>::infinity();
  anchor(std::move(g));
  if (rung_.on_trial && x_.error > 1) {
    stage_.marginal_error = x_.error;
    return {.bad_start = true};
  }
  settle();
  for (;; ++stage_.iterations) {
    // A start that is as good as this kernel can tell may be the answer already.
    const bool promising =
        stage_.iterations == 0 && x_.error < 2 * std::exp(-accuracy().cutoff) + accuracy().slack;
    std::optional<Reason> reason;
    if (x_.error <= goal() || promising) reason = check();
    note_progress();
    if (!report(x_) && !(reason && rung_.last)) reason = Reason::interrupted;
    if (!reason) reason = diagnose();
    if (!reason && stage_.iterations >= max_iterations) reason = Reason::max_iterations;
    if (reason) return finish(*reason);

    const bool lingering = rung_.loose && x_.error <= goal();
    x_ = iteration_.step(dual_, x_, lingering ? x_.error / 10 : goal(), stage_);
    if (outgrown()) rebuild();
  }
}

bool StageRun::outgrown() const {
  if (x_.drift > trust_.radius() || iteration_.blind_distance() > accuracy().cutoff) return true;
  // The last digits are wasted on a kernel that will not pass the check.
  const bool nearly_there = x_.error < 2e-3 && x_.error > 30 * goal();
  if (nearly_there && !accuracy().precise && x_.drift > trust_.radius() / 2) return true;
  return x_.error > goal() && x_.error < 2 * starved_error_;
}

void StageRun::anchor(std::vector<double> g) {
  if (best_u_) best_g_ = dual_.target_potential(*best_u_);
  best_u_.reset();
  ++builds_;
  x_ = dual_.anchor(std::move(g), trust_.accuracy(rung_, *dual_.level().cost));
}

/// Starved columns need another build. A few can wait for the next one, which may come anyway.
void StageRun::settle() {
  constexpr int most_repairs = 2;
  const double tolerated = accuracy().precise ? 0 : 0.05;
  for (int repairs = 0;; ++repairs) {
    const double starved = dual_.starved(x_).error;
    const bool few = starved <= tolerated * x_.error;
    starved_error_ = few ? starved : 0;
    if (few || repairs == most_repairs) break;
    anchor(dual_.fed_potential(x_));
  }
  trust_.note_size(dual_.kernel());
  iteration_.restart(dual_, stage_);
}

/// Returns whether the potential is still the same, as it is unless columns had to be fed.
bool StageRun::rebuild() {
  const double predicted = x_.error;
  const Index builds = builds_;
  const bool starved = !dual_.starved(x_).columns.empty();
  anchor(dual_.fed_potential(x_));
  settle();
  trust_.note_outcome(std::max(predicted, rung_.tolerance), x_.error);
  return !starved && builds_ == builds + 1;
}

/// The kernel's own error at which it is worth a look at the true one.
double StageRun::goal() const {
  if (rung_.loose) return std::max(rung_.tolerance, dual_.resolution());
  const bool exact = accuracy().precise;
  const double margin = exact && !certified_ ? 0.99 : 0.5;
  // Floats cannot tell more than seven digits until a check has corrected them.
  const double blur = exact || certified_ ? 0 : 1e-7;
  return std::max({margin * rung_.tolerance, blur, dual_.resolution() / 4});
}

void StageRun::note_progress() {
  if (x_.error < best_error_) {
    best_error_ = x_.error;
    best_u_ = x_.u;
  }
  if (x_.error < milestone_error_ / 2) {
    milestone_error_ = x_.error;
    milestone_ = stage_.iterations;
  }
}

Certificate StageRun::certificate_at(std::vector<double> g) const {
  return certify(dual_.level(), rung_.epsilon, std::move(g), dual_.kernel().rows(), rung_.tolerance,
                 dual_.kernel().meter());
}

/// Whether a loose stage should go on past its tolerance. Small groups hardly show in the error,
/// but a move that is left to them now is several times as many epsilons at each later stage.
bool StageRun::lingers() {
  constexpr int most_steps = 10;
  const double negligible = std::max(rung_.final_tolerance, dual_.resolution());
  return x_.error > negligible && iteration_.travelling(dual_, x_) && ++extra_steps_ <= most_steps;
}

/// Measures the true error. If it is too large, mends the kernel so that the iteration can go on.
std::optional<Reason> StageRun::check() {
  if (rung_.loose) {
    return x_.error <= goal() && !lingers() ? std::optional(Reason::converged) : std::nullopt;
  }
  Certificate certificate = certificate_at(dual_.target_potential(x_.u));
  const double error = certificate.error;
  const bool better = !certified_ || error < certified_->error / 2;
  const bool near_limit = error < 100 * dual_.resolution();
  if (error <= rung_.tolerance) {
    x_.error = error;
  } else {
    // What the kernel leaves out is a steady term only while the potential is near its anchor.
    const bool steady = better && (error < 1e-5 || x_.drift < 3);
    const bool unmoved = steady || near_limit || rebuild();
    if (unmoved && error < 1e-3) dual_.correct(x_, certificate.gradient);
  }
  if (!certified_ || error < certified_->error) certified_ = std::move(certificate);
  if (error <= rung_.tolerance) return Reason::converged;

  best_error_ = certified_->error;
  milestone_error_ = std::max(milestone_error_, better ? 2 * error : 0);
  idle_checks_ = better ? 0 : idle_checks_ + 1;
  if (near_limit && idle_checks_ >= 2) return Reason::precision_limit;
  return idle_checks_ >= 20 ? std::optional(Reason::stalled) : std::nullopt;
}

/// Whether there is a reason to think that more iterations will not help.
std::optional<Reason> StageRun::diagnose() {
  const Level& level = dual_.level();
  const Index idle = stage_.iterations - milestone_;
  if (level.forbids_pairs && level.rho.balanced() && idle >= 4 &&
      std::has_single_bit<std::uint64_t>(idle)) {
    std::vector<double> rise = std::exchange(probed_g_, dual_.target_potential(x_.u));
    std::ranges::transform(probed_g_, rise, rise.begin(), std::minus());
    const Shortfall shortfall =
        largest_shortfall(*level.cost, level.source_weights.values(), level.target_weights.values(),
                          rise, dual_.kernel().meter());
    const double fraction = shortfall.mass / level.target_weights.total();
    if (2 * fraction > std::max(rung_.loose ? 0 : rung_.tolerance, 1e-10)) {
      detail_ = message(shortfall.targets, " of the targets need ", shortfall.mass,
                        " more mass than the sources that may reach them have");
      return Reason::infeasible;
    }
  }
  // Sinkhorn may be slow and still converge, so it is judged against its own pace so far.
  const bool near_limit = best_error_ < 100 * dual_.resolution();
  if (near_limit && idle > 10 + milestone_ / 2) return Reason::precision_limit;
  if (rung_.may_retreat && idle > 24) return Reason::stalled;
  const bool newton = !accuracy().precise;
  return newton && idle > 1000 ? std::optional(Reason::stalled) : std::nullopt;
}

Outcome StageRun::finish(Reason reason) {
  const bool retreats = reason == Reason::stalled && rung_.may_retreat;
  if (reason != Reason::converged && !rung_.loose && !retreats) {
    if (best_u_) best_g_ = dual_.target_potential(*best_u_);
    if (best_g_.empty()) best_g_ = dual_.target_potential(x_.u);
    Certificate best = certificate_at(std::move(best_g_));
    if (!certified_ || best.error < certified_->error) certified_ = std::move(best);
    if (rung_.last && certified_->error <= rung_.tolerance) reason = Reason::converged;
  }
  stage_.marginal_error = certified_ ? certified_->error : x_.error;
  return {reason, detail_, std::move(x_), std::move(certified_)};
}

}  // namespace sknr
