// A stage knows two errors. The kernel's own comes with each iterate, but leaves out the dropped
// entries and the rounding of floats. The true one takes a check: a pass over the cost itself.
//
//   when                                      the stage
//   the kernel is stale                       builds it again
//   the kernel's error meets goal()           ends if it is inexact, and otherwise checks
//   a check meets the tolerance               ends
//   a check fails                             corrects the kernel by it, and goes on
//   ... and has not halved the error,         first builds the kernel again
//       or finds the kernel worn
#include "solver/continuation/stage.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "solver/continuation/stall.hpp"

namespace sknr {
namespace {

/// A user's start with a larger error has over half of its mass misplaced. A cold one is faster.
constexpr double worst_start = 1;

/// A check follows once the kernel's error is this part of the tolerance. The rest is room for the
/// difference between the two errors, which is small in doubles, unless a check has shown
/// otherwise.
constexpr double close_goal = 0.99;
constexpr double safe_goal = 0.5;
/// Of SemiDual::rounding_error(). The kernel's error can get this low, and the true one may follow.
constexpr double least_goal = 0.25;
/// Floats cannot tell a smaller error until a check has corrected them.
constexpr double float_error = 1e-7;

/// A sample suits the plan that it was drawn from. One from a plan with more than the first error
/// is drawn again at the second.
constexpr double poor_sample_error = 0.1;
constexpr double resampling_error = 2e-3;

/// Underflowed columns need another build. While they cause less than this part of the error they
/// wait for the next one, which may come anyway.
constexpr double tolerated_underflow = 0.05;

/// An inexact stage goes on for up to so many steps while a weakly linked group has far to move.
/// That hardly shows in the error, but a move in g / ε that is put off grows as ε falls.
constexpr int most_extra_steps = 10;

class StageRun : StageParts {
 public:
  StageRun(const StageParts& parts, const StageSpec& spec, const std::vector<double>& g)
      : StageParts(parts), spec_(spec), stall_(dual, spec, g) {}

  Outcome run(std::vector<double> g, Index max_iterations,
              const std::function<bool(const Iterate&)>& report) {
    absorb(std::move(g));
    error_at_build_ = x_.error;
    if (spec_.may_reject_start && !(x_.error <= worst_start)) {
      record.marginal_error = x_.error;
      return {.rejected_start = true};
    }
    prepare_kernel();
    for (;; ++record.iterations) {
      std::optional<Reason> reason = spec_.inexact ? test_inexact() : test_exact();
      keep_if_best();
      if (!report(x_) && !(reason && spec_.last)) reason = Reason::interrupted;
      if (!reason) reason = stall_.after_iteration(x_, record.iterations, best_error_);
      if (!reason && record.iterations >= max_iterations) reason = Reason::max_iterations;
      if (reason) return finish(*reason);

      x_ = iteration.step(dual, x_, goal(), record);
      if (kernel_is_stale()) rebuild();
    }
  }

 private:
  [[nodiscard]] const Accuracy& accuracy() const { return dual.kernel().accuracy(); }

  /// The kernel's error at which to stop, or to check.
  [[nodiscard]] double goal() const {
    if (spec_.inexact) return std::max(spec_.tolerance, dual.rounding_error());
    const bool doubles = accuracy().precise;
    const double part = doubles && !best_check_ ? close_goal : safe_goal;
    const double least = doubles || best_check_ ? 0 : float_error;
    return std::max({part * spec_.tolerance, least, least_goal * dual.rounding_error()});
  }

  /// The most by which a new kernel's error differs from the true one, unless it is a sample.
  /// Truncation moves each of the two marginals by up to exp(-cutoff).
  [[nodiscard]] double truncation_error() const {
    return 2 * std::exp(-accuracy().cutoff) + accuracy().slack;
  }

  /// Whether entries that it dropped have grown. Corrections would then gain little each.
  [[nodiscard]] bool kernel_is_worn(double true_error) const {
    return !dual.kernel().stats().sampled && true_error > x_.error + truncation_error();
  }

  [[nodiscard]] bool kernel_is_stale() const {
    const bool mostly_underflow = x_.error > goal() && underflow_error_ > x_.error / 2;
    const bool old_sample = dual.kernel().stats().sampled && !spec_.inexact &&
                            x_.error < resampling_error && error_at_build_ > poor_sample_error;
    return x_.drift > truncation.radius() || old_sample ||
           iteration.disconnected_move() > accuracy().cutoff || mostly_underflow;
  }

  void absorb(std::vector<double> g) {
    if (best_u_) best_g_ = dual.target_potential(*best_u_);
    best_u_.reset();
    x_ = dual.absorb(std::move(g),
                     truncation.accuracy(*dual.level().cost, spec_.tolerance, spec_.inexact));
  }

  /// After a build. Returns whether it had to move underflowed columns, and build again.
  bool prepare_kernel() {
    underflow_error_ = dual.underflow(x_).error;
    const bool again = underflow_error_ > (accuracy().precise ? 0 : tolerated_underflow) * x_.error;
    if (again) {
      absorb(dual.without_underflow(x_));
      underflow_error_ = dual.underflow(x_).error;
    }
    truncation.update_cutoff(dual.kernel());
    iteration.restart(dual, record);
    return again;
  }

  /// A rebuild changes the potential only where columns have underflowed.
  enum class Potential { same, changed };

  Potential rebuild() {
    const double predicted = std::max(x_.error, spec_.tolerance);
    error_at_build_ = x_.error;
    const bool moved_before = dual.underflow(x_).error > 0;
    absorb(dual.without_underflow(x_));
    const bool moved_after = prepare_kernel();
    truncation.update_radius(predicted, x_.error);
    return moved_before || moved_after ? Potential::changed : Potential::same;
  }

  std::optional<Reason> test_inexact() {
    if (!(x_.error <= goal())) return std::nullopt;
    const bool negligible = x_.error <= std::max(spec_.final_tolerance, dual.rounding_error());
    const bool go_on =
        !negligible && iteration.has_imbalance(dual, x_) && ++extra_steps_ <= most_extra_steps;
    return go_on ? std::nullopt : std::optional(Reason::converged);
  }

  std::optional<Reason> test_exact() {
    // A start that is as good as this kernel can tell may be the answer already.
    const double start_goal = record.iterations == 0 ? truncation_error() : 0;
    if (!(x_.error <= std::max(goal(), start_goal))) return std::nullopt;

    Certificate certificate = check(dual.target_potential(x_.u));
    const double error = certificate.error;
    if (error <= spec_.tolerance) {
      x_.error = error;
      best_check_ = std::move(certificate);
      return Reason::converged;
    }
    const bool halved = !best_check_ || error < best_check_->error / 2;
    Potential potential = Potential::same;
    if (!halved) truncation.distrust(dual.kernel());
    if ((!halved || kernel_is_worn(error)) && !stall_.is_near_rounding(error))
      potential = rebuild();
    if (potential == Potential::same) dual.correct(x_, certificate.gradient);
    if (!best_check_ || error < best_check_->error) best_check_ = std::move(certificate);
    best_error_ = best_check_->error;
    return stall_.after_check(error, halved);
  }

  [[nodiscard]] Certificate check(std::vector<double> g) const {
    return certify(dual.level(), spec_.epsilon, std::move(g), dual.kernel().row_map(),
                   spec_.tolerance, dual.kernel().meter(), dual.kernel_kind());
  }

  void keep_if_best() {
    if (!(x_.error < best_error_)) return;
    best_error_ = x_.error;
    best_u_ = x_.u;
  }

  /// An exact stage that failed reports the true error of its best iterate.
  Outcome finish(Reason reason) {
    if (reason != Reason::converged) truncation.distrust(dual.kernel());
    const bool backtracks = reason == Reason::stalled && spec_.may_backtrack;
    if (reason != Reason::converged && !spec_.inexact && !backtracks) {
      if (best_u_) best_g_ = dual.target_potential(*best_u_);
      if (!best_g_) best_g_ = dual.target_potential(x_.u);
      Certificate best = check(std::move(*best_g_));
      if (!best_check_ || best.error < best_check_->error) best_check_ = std::move(best);
      if (spec_.last && best_check_->error <= spec_.tolerance) reason = Reason::converged;
    }
    record.marginal_error = best_check_ ? best_check_->error : x_.error;
    return {reason, stall_.detail(), std::move(x_), std::move(best_check_)};
  }

  const StageSpec& spec_;
  StallDetector stall_;
  Iterate x_;
  std::optional<Certificate> best_check_;
  double error_at_build_ = 0;
  double underflow_error_ = 0;  ///< What only a new kernel can remove.
  int extra_steps_ = 0;

  double best_error_ = std::numeric_limits<double>::infinity();
  std::optional<std::vector<double>> best_u_;  ///< Or, if that was on an earlier kernel:
  std::optional<std::vector<double>> best_g_;
};

}  // namespace

Outcome run_stage(const StageParts& parts, const StageSpec& spec, std::vector<double> g,
                  Index max_iterations, const std::function<bool(const Iterate&)>& report) {
  StageRun stage(parts, spec, g);
  return stage.run(std::move(g), max_iterations, report);
}

}  // namespace sknr
