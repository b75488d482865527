// SK-NR converges with any step that raises Q in place of its Newton step on the modes. This method
// takes an inexact Levenberg-Marquardt step on all of g,
//
//   (H + μ diag(|t - c| + uniform_damping × error × c) + W) d = t - c,
//
// by preconditioned conjugate gradients. The damping keeps far steps short where H is nearly
// singular, and vanishes with the error. W damps weakly linked groups; see imbalance.hpp.
#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

#include "solver/method/iteration.hpp"
#include "solver/method/newton_system.hpp"

namespace sknr {
namespace {

// Sinkhorn's step or Newton's.

/// Sinkhorn's steps go on while each multiplies the error by less than this.
constexpr double fast_rate = 0.5;
/// Below this goal they also go on if they will reach it for less than a preconditioner costs.
/// Above it they would leave the slow modes, which the next stage pays for.
constexpr double tight_goal = 1e-4;
/// A column is far off if |t - c| > far_column × max(t, c). Newton's model is poor there, and
/// Sinkhorn's step is exact, so it is taken while `far_share` of the error is in such columns.
constexpr double far_column = 0.4;
constexpr double far_share = 0.2;

// The Newton system.

/// μ holds each entry of d below 1 / μ. It rises after a step that had to be cut, and falls back by
/// `damping_decay` after each good one.
constexpr double least_damping = 0.02;
constexpr double most_damping = 10;
constexpr double damping_decay = 4;
/// More of it slows the smooth modes, and none lets a nearly singular H stretch them.
constexpr double uniform_damping = 0.1;
constexpr double least_uniform_damping = 1e-13;
/// What conjugate gradients leave of the residual, unless the goal is near. Light columns keep
/// Newton's method from converging quadratically until the very end, so a closer solve is wasted.
constexpr double least_forcing = 0.1;
constexpr double most_forcing = 0.5;
constexpr Index most_cg_iterations = 30;
/// In epsilons. The preconditioner is set up again after steps of this total length, which change
/// its edges by up to exp(2). A failed solve or step renews it too. Sooner costs passes, and later
/// costs iterations on cold problems.
constexpr double preconditioner_lag = 2;

// Weakly linked groups.

/// Several groups may each lack this part of the tolerance, and the solve still end.
constexpr double negligible_part = 0.1;
/// An imbalance near 1 may mean that a group's edges must all but vanish, which is a long move too.
constexpr double settled_imbalance = 0.9;
/// Above this imbalance, a group's edges may be fainter than those that the kernel dropped.
constexpr double disconnected_imbalance = 1e3;

// The line search, where `ratio` is the gain in Q over its linear prediction: ½ for a quadratic.

/// In epsilons. Entries of a step are clipped to it.
constexpr double longest_step = 16;
constexpr double armijo_ratio = 0.05;
constexpr double good_ratio = 0.4;
constexpr double cut_factor = 0.25;
constexpr int most_cuts = 5;

bool is_far(const SemiDual& dual, const Iterate& x) {
  double far = 0;
  for (std::size_t j = 0; j < x.gradient.size(); ++j) {
    const double miss = std::abs(x.gradient[j]);
    if (miss > far_column * std::max(x.wanted[j], x.plan.column_marginal[j])) far += miss;
  }
  return dual.comm().sum(far) > far_share * x.error * x.mass;
}

/// Roughly what a preconditioner and one Newton step cost, in Sinkhorn steps.
double newton_cost(const SemiDual& dual) {
  constexpr double passes = 6;
  constexpr double setup_per_point = 3000;  // In entries of a tile, as is the next.
  constexpr double step_per_point = 40;
  const auto points = static_cast<double>(dual.level().cost->rows() + dual.level().cost->columns());
  const auto work = static_cast<double>(dual.kernel().stats().work);
  return passes + setup_per_point * points / (work + step_per_point * points);
}

class NewtonKrylov : public Iteration {
 public:
  NewtonKrylov(ModeCache& modes, double tolerance) : modes_(modes), tolerance_(tolerance) {}

  Iterate step(SemiDual& dual, const Iterate& x, double goal, Stage& stage) override {
    if (use_sinkhorn_) return sinkhorn_step(dual, x, goal);
    if (modes_.find_if_missing(dual, x, stage)) system_.reset();
    std::optional<Iterate> next = line_search(dual, x, newton_direction(dual, x, goal));
    if (!next) {
      ++stage.newton_rejected;
      moved_ = preconditioner_lag;
      return sinkhorn_step(dual, x, goal);
    }
    ++stage.newton_accepted;
    use_sinkhorn_ = is_far(dual, *next);
    return std::move(*next);
  }

  void restart(SemiDual& /*dual*/, const Stage& stage) override {
    disconnected_move_ = 0;
    // Within a stage a new kernel is the same plan, so the preconditioner still serves.
    if (stage.iterations > 0) return;
    system_.reset();
    use_sinkhorn_ = true;
    mu_ = least_damping;
  }

  bool has_imbalance(SemiDual& dual, const Iterate& x) override {
    const bool found = imbalance(dual, x).largest > settled_imbalance;
    if (found) use_sinkhorn_ = false;  // It leaves an imbalance between distant groups as it is.
    return found;
  }

  [[nodiscard]] double disconnected_move() const override { return disconnected_move_; }

 private:
  Iterate sinkhorn_step(SemiDual& dual, const Iterate& x, double goal) {
    Iterate next = dual.move(x, dual.sinkhorn_direction(x));
    const double rate = next.error / x.error;
    use_sinkhorn_ = rate < fast_rate || (goal < tight_goal && !system_ &&
                                         next.error * std::pow(rate, newton_cost(dual)) < goal);
    return next;
  }

  [[nodiscard]] Damping damping(const Iterate& x) const {
    return {std::max(uniform_damping * mu_ * x.error, least_uniform_damping), mu_};
  }

  /// It is measured on the preconditioner's aggregates, so it first brings that up to date.
  Imbalance imbalance(SemiDual& dual, const Iterate& x) {
    if (!system_ || moved_ >= preconditioner_lag) {
      const Hessian hessian(dual, x, damping(x));
      // The modes are over the full level's targets.
      dual.level().merged_targets.is_identity() ? system_.emplace(hessian, modes_.modes)
                                                : system_.emplace(hessian);
      moved_ = 0;
    }
    return system_->imbalance(x, negligible_part * std::max(tolerance_, dual.rounding_error()));
  }

  std::vector<double> newton_direction(SemiDual& dual, const Iterate& x, double goal) {
    const Imbalance groups = imbalance(dual, x);
    disconnected_ = groups.largest > disconnected_imbalance;
    const Hessian hessian(dual, x, damping(x), groups.damping);
    const double forcing = std::clamp(goal / 2 / x.error, least_forcing, most_forcing);
    auto [direction, iterations] = system_->solve(hessian, x.gradient, forcing, most_cg_iterations);
    if (iterations == most_cg_iterations) moved_ = preconditioner_lag;
    return std::move(direction);
  }

  /// The model fails first where the step is longest, so a cut clips those entries and no others.
  std::optional<Iterate> line_search(SemiDual& dual, const Iterate& x,
                                     std::span<const double> direction) {
    double largest = 0;
    for (const double value : direction) largest = std::max(largest, std::abs(value));
    largest = dual.comm().max(largest);
    double limit = std::min(largest, longest_step);
    std::vector<double> step(direction.size());
    for (int cuts = 0; cuts < most_cuts; ++cuts, limit *= cut_factor) {
      std::ranges::transform(direction, step.begin(),
                             [&](double d) { return std::clamp(d, -limit, limit); });
      const double slope = dual.dot(x.gradient, step);
      if (!(slope > 0)) break;
      Iterate trial = dual.move(x, step);
      const double ratio = dual.gain(x, trial) / slope;
      if (!(ratio > armijo_ratio)) continue;
      moved_ += limit;
      disconnected_move_ += disconnected_ ? limit : 0;
      if (limit == largest && ratio > good_ratio)
        mu_ = std::max(mu_ / damping_decay, least_damping);
      if (cuts > 0) mu_ = std::min(mu_ * largest / (2 * limit), most_damping);
      return trial;
    }
    return std::nullopt;
  }

  ModeCache& modes_;
  double tolerance_;
  bool use_sinkhorn_ = true;
  double mu_ = least_damping;
  std::optional<NewtonSystem> system_;
  double moved_ = 0;           ///< The steps' lengths since it was set up, in epsilons.
  bool disconnected_ = false;  ///< Whether the last direction moves a disconnected group.
  double disconnected_move_ = 0;
};

}  // namespace

std::unique_ptr<Iteration> make_newton_krylov(ModeCache& modes, double tolerance) {
  return std::make_unique<NewtonKrylov>(modes, tolerance);
}

}  // namespace sknr
