// SK-NR converges with any step that raises Q in place of its Newton step on the modes. This method
// takes the whole Newton step, H d = b - c, by preconditioned conjugate gradients. H is damped in
// proportion to the error, which keeps far steps short where it is nearly singular, and vanishes in
// time for quadratic convergence.
#include "solver/newton_krylov.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

namespace sknr {
namespace {

constexpr double first_caution = 0.1;
constexpr double least_caution = 0.02;
/// In epsilons. Damping holds the first step of a stage to about 1 / first_caution.
constexpr double long_step = 9;
constexpr double longest_step = 100;
constexpr Index most_cg_iterations = 30;

/// Whether much of the error is in columns whose mass is off by a large factor. Newton's model is
/// poor there, and Sinkhorn's step is exact.
bool is_far(const SemiDual& dual, const Iterate& x) {
  std::array<double, 1> far{};
  for (std::size_t j = 0; j < x.u.size(); ++j) {
    const double miss = std::abs(x.gradient[j]);
    if (miss > 0.4 * std::max(x.wanted[j], x.plan.column_marginal[j])) far[0] += miss;
  }
  dual.layout().finish_sums(far);
  return far[0] > 0.2 * x.error * x.mass;
}

/// Roughly what setting up the preconditioner costs, in steps that each take a pass and, for each
/// point, as long as `per_point` entries of a tile do.
double setup_cost(const SemiDual& dual, double per_point) {
  const auto points = static_cast<double>(dual.level().cost->rows() + dual.level().cost->columns());
  const auto work = static_cast<double>(dual.kernel().census().work);
  return 2 + 3000 * points / (work + per_point * points);
}

/// Newton's step falls short where a link must wither, since it follows the tangent of an
/// exponential, and where damping has held it back. Both show as its entries of 1 or more, so this
/// goes on along those while that pays: a pass each, against a solve for a new direction.
Iterate extend(SemiDual& dual, Iterate x, std::span<const double> direction) {
  std::vector<double> further(direction.size());
  std::ranges::transform(direction, further.begin(),
                         [](double d) { return d * std::min(1.0, d * d); });
  for (int tries = 0; tries < 6 && x.drift < longest_step; ++tries) {
    if (!(dual.layout().dot(x.gradient, further) > 0)) break;
    Iterate trial = dual.move(x, further, std::pow(1.5, tries));
    if (!(dual.gain(x, trial) > 0 && trial.error < 1.1 * x.error)) break;
    x = std::move(trial);
  }
  return x;
}

}  // namespace

NewtonKrylov::NewtonKrylov(ModeSource& source, double tolerance)
    : source_(source), tolerance_(tolerance), caution_(first_caution) {}

void NewtonKrylov::restart(SemiDual& /*dual*/, const Stage& stage) {
  // Within a stage a new kernel is the same plan, so the preconditioner still serves.
  if (stage.iterations > 0) return;
  system_.reset();
  sweeps_pay_ = true;
  last_move_ = 0;
  caution_ = first_caution;
}

Strain NewtonKrylov::strain(const SemiDual& dual, const Iterate& x) const {
  // Several groups may each lack this part of the tolerance, and the solve still end.
  constexpr double negligible = 0.1;
  return system_->strain(x, negligible * std::max(tolerance_, dual.resolution()));
}

bool NewtonKrylov::travelling(const SemiDual& dual, const Iterate& x) const {
  // A group under more strain has a move of 2 epsilons or more ahead of it.
  constexpr double most_strain = 3;
  return last_move_ > long_step || (system_ && strain(dual, x).largest > most_strain);
}

Iterate NewtonKrylov::step(SemiDual& dual, const Iterate& x, double goal, Stage& stage) {
  if (sweeps_pay_) return sweep(dual, x, goal);
  std::optional<Iterate> next = line_search(dual, x, newton_direction(dual, x, goal, stage));
  if (!next) {
    ++stage.newton_rejected;
    return sweep(dual, x, goal);
  }
  ++stage.newton_accepted;
  sweeps_pay_ = next->error > 0.3 * x.error || is_far(dual, *next);
  return std::move(*next);
}

Iterate NewtonKrylov::sweep(SemiDual& dual, const Iterate& x, double goal) {
  Iterate next = dual.move(x, dual.sinkhorn_direction(x));
  const double rate = next.error / x.error;
  // The sweeps that are left may cost less than a preconditioner. A loose goal is no reason to do
  // without one: sweeps leave the slow modes, which the next stage would pay for.
  const bool soon_there =
      goal < 1e-4 && !system_ && next.error * std::pow(rate, 4 + setup_cost(dual, 40)) < goal;
  sweeps_pay_ = rate < 0.5 || soon_there || (rate < 0.9 && is_far(dual, next));
  return next;
}

std::vector<double> NewtonKrylov::newton_direction(SemiDual& dual, const Iterate& x, double goal,
                                                   Stage& stage) {
  constexpr double uniform = 0.1;
  const Damping damping{std::max(uniform * caution_ * x.error, 1e-13), caution_};
  const double reduction =
      std::max(std::min(0.1, std::sqrt(x.error)), std::min(0.5, 0.5 * goal / x.error));
  const auto solve = [&](Index iterations) {
    const Hessian hessian(dual, x, damping, strain(dual, x).damping);
    return system_->solve(hessian, x.gradient, reduction, std::min(iterations, most_cg_iterations));
  };
  const double ideal_iterations = -2 * std::log10(reduction);
  const double setup = setup_cost(dual, 300);

  const bool unset = source_.provide(dual, x, stage) || !system_;

  // The old preconditioner gets a try, unless it has wasted the price of a new one, or the plan has
  // changed. The fewer entries share a row, the shorter the move that changes it.
  constexpr double stale_move = 4;
  NewtonSystem::Result result;
  if (!unset && wear_.wasted <= setup &&
      wear_.moved < std::min(stale_move, 2 * dual.kernel().census().support)) {
    result = solve(wear_.first_iterations + static_cast<Index>(setup + ideal_iterations));
  }
  if (result.reduction > std::sqrt(reduction)) {
    system_.emplace(Hessian(dual, x, damping), source_.modes);
    result = solve(most_cg_iterations);
    wear_ = {.first_iterations = result.iterations};
  }
  wear_.wasted += std::max(0.0, static_cast<double>(result.iterations) - ideal_iterations);
  return std::move(result.solution);
}

std::optional<Iterate> NewtonKrylov::line_search(SemiDual& dual, const Iterate& x,
                                                 std::span<const double> direction) {
  double largest = 0;
  for (const double value : direction) largest = std::max(largest, std::abs(value));
  largest = dual.kernel().comm().max(largest);
  double length = std::min(1.0, longest_step / largest);
  std::vector<double> step(direction.size());
  for (int cuts = 0; cuts < 5; ++cuts) {
    // The model fails first where the step is longest, so only those entries are cut.
    const double limit = length * largest;
    std::ranges::transform(direction, step.begin(),
                           [&](double d) { return std::clamp(d, -limit, limit); });
    const double slope = dual.layout().dot(x.gradient, step);
    if (!(slope > 0)) break;
    Iterate trial = dual.move(x, step);
    const double quality = dual.gain(x, trial) / slope;  // ½ for an exact model.
    if (quality > 0.05) {
      last_move_ = length * largest;
      wear_.moved += last_move_;
      if (length == 1 && quality > 0.4) caution_ = std::max(caution_ / 4, least_caution);
      if (cuts > 0) caution_ = std::min(0.5 * caution_ / length, 10.0);
      constexpr double extend_below = 1e-3;
      const bool fell_short = cuts == 0 && quality > 0.57 && trial.error < extend_below;
      return fell_short ? extend(dual, std::move(trial), direction) : std::move(trial);
    }
    length *= std::clamp(0.5 / (1 - quality), 0.25, 0.5);  // To the top of a parabola.
  }
  caution_ = std::min(10 * caution_, 1e3);
  return std::nullopt;
}

}  // namespace sknr
