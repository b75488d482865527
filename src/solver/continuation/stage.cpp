// A stage knows two errors. The kernel's own comes with each iterate, but leaves out the dropped
// entries and the rounding of floats. The true one takes a check: a pass over the cost itself.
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
/// difference between the two errors, which is small in doubles.
constexpr double goal_in_doubles = 0.99;
constexpr double goal_in_floats = 0.5;
/// Floats cannot tell a smaller error until a check has corrected them.
constexpr double float_error = 1e-7;

/// The last digits are wasted on a kernel that will not pass the check. So one that has drifted by
/// half its radius is built again below this error, unless the goal is within this factor.
constexpr double endgame_error = 2e-3;
constexpr double endgame_factor = 30;

/// Underflowed columns need another build. While they cause less than this part of the error they
/// wait for the next one, which may come anyway.
constexpr double tolerated_underflow = 0.05;

/// An inexact stage goes on for up to so many steps while a weakly linked group has far to move.
/// That hardly shows in the error, but it would be several times as many epsilons at each stage.
constexpr int most_extra_steps = 10;

class StageRun : StageParts {
 public:
  StageRun(const StageParts& parts, const StageSpec& spec, const std::vector<double>& g)
      : StageParts(parts), spec_(spec), stall_(dual, spec, g) {}

  Outcome run(std::vector<double> g, Index max_iterations,
              const std::function<bool(const Iterate&)>& report) {
    absorb(std::move(g));
    if (spec_.may_reject_start && x_.error > worst_start) {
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
  [[nodiscard]] const Accuracy& accuracy() const { return dual.kernel().gibbs().accuracy(); }

  /// The kernel's error at which to stop, or to check.
  [[nodiscard]] double goal() const {
    if (spec_.inexact) return std::max(spec_.tolerance, dual.rounding_error());
    const bool doubles = accuracy().precise;
    const double part = doubles && !certified_ ? goal_in_doubles : goal_in_floats;
    const double least = doubles || certified_ ? 0 : float_error;
    return std::max({part * spec_.tolerance, least, dual.rounding_error() / 4});
  }

  [[nodiscard]] bool kernel_is_stale() const {
    const bool endgame =
        !accuracy().precise && x_.error < endgame_error && x_.error > endgame_factor * goal();
    const bool only_underflow_left = x_.error > goal() && x_.error < 2 * underflow_error_;
    return x_.drift > truncation.radius() / (endgame ? 2 : 1) ||
           iteration.disconnected_move() > accuracy().cutoff || only_underflow_left;
  }

  void absorb(std::vector<double> g) {
    if (best_u_) best_g_ = dual.target_potential(*best_u_);
    best_u_.reset();
    x_ = dual.absorb(std::move(g),
                     truncation.accuracy(*dual.level().cost, spec_.tolerance, spec_.inexact));
  }

  /// After a build. Returns whether it had to move underflowed columns, and build again.
  bool prepare_kernel() {
    const auto much_underflow = [&] {
      const double error = dual.underflow(x_).error;
      const bool much = error > (accuracy().precise ? 0 : tolerated_underflow) * x_.error;
      underflow_error_ = much ? 0 : error;
      return much;
    };
    const bool again = much_underflow();
    if (again) {
      absorb(dual.without_underflow(x_));
      much_underflow();
    }
    truncation.update_cutoff(dual.kernel());
    iteration.restart(dual, record);
    return again;
  }

  /// Returns whether the potential has changed, as it does if columns had underflowed.
  bool rebuild() {
    const double predicted = std::max(x_.error, spec_.tolerance);
    const bool moved_before = !dual.underflow(x_).columns.empty();
    absorb(dual.without_underflow(x_));
    const bool moved_after = prepare_kernel();
    truncation.update_radius(predicted, x_.error);
    return moved_before || moved_after;
  }

  std::optional<Reason> test_inexact() {
    if (x_.error > goal()) return std::nullopt;
    const bool negligible = x_.error <= std::max(spec_.final_tolerance, dual.rounding_error());
    const bool go_on =
        !negligible && iteration.has_imbalance(dual, x_) && ++extra_steps_ <= most_extra_steps;
    return go_on ? std::nullopt : std::optional(Reason::converged);
  }

  std::optional<Reason> test_exact() {
    // A start that is as good as this kernel can tell may be the answer already.
    const double start_goal =
        record.iterations == 0 ? 2 * std::exp(-accuracy().cutoff) + accuracy().slack : 0;
    if (!(x_.error <= std::max(goal(), start_goal))) return std::nullopt;

    Certificate certificate = check(dual.target_potential(x_.u));
    const double error = certificate.error;
    if (error <= spec_.tolerance) {
      x_.error = error;
      certified_ = std::move(certificate);
      return Reason::converged;
    }
    // The check corrects the kernel for as long as that halves the error. Then it takes a new one.
    const bool halved = !certified_ || error < certified_->error / 2;
    if (halved || stall_.is_near_rounding(error) || !rebuild()) {
      dual.correct(x_, certificate.gradient);
    }
    if (!certified_ || error < certified_->error) certified_ = std::move(certificate);
    best_error_ = certified_->error;
    return stall_.after_check(error, halved);
  }

  [[nodiscard]] Certificate check(std::vector<double> g) const {
    return certify(dual.level(), spec_.epsilon, std::move(g), dual.kernel().rows(), spec_.tolerance,
                   dual.kernel().meter());
  }

  void keep_if_best() {
    if (!(x_.error < best_error_)) return;
    best_error_ = x_.error;
    best_u_ = x_.u;
  }

  /// A stage that failed returns its best iterate.
  Outcome finish(Reason reason) {
    const bool backtracks = reason == Reason::stalled && spec_.may_backtrack;
    if (reason != Reason::converged && !spec_.inexact && !backtracks) {
      if (best_u_) best_g_ = dual.target_potential(*best_u_);
      if (best_g_.empty()) best_g_ = dual.target_potential(x_.u);
      Certificate best = check(std::move(best_g_));
      if (!certified_ || best.error < certified_->error) certified_ = std::move(best);
      if (spec_.last && certified_->error <= spec_.tolerance) reason = Reason::converged;
    }
    record.marginal_error = certified_ ? certified_->error : x_.error;
    return {reason, stall_.detail(), std::move(x_), std::move(certified_)};
  }

  const StageSpec& spec_;
  StallDetector stall_;
  Iterate x_;
  std::optional<Certificate> certified_;  ///< The best of those checked.
  double underflow_error_ = 0;            ///< What only a new kernel can remove.
  int extra_steps_ = 0;

  double best_error_ = std::numeric_limits<double>::infinity();
  std::optional<std::vector<double>> best_u_;  ///< Or, if that was on an earlier kernel:
  std::vector<double> best_g_;
};

}  // namespace

Outcome run_stage(const StageParts& parts, const StageSpec& spec, std::vector<double> g,
                  Index max_iterations, const std::function<bool(const Iterate&)>& report) {
  StageRun stage(parts, spec, g);
  return stage.run(std::move(g), max_iterations, report);
}

}  // namespace sknr
