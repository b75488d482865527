// SK-NR converges with any step that raises Q in place of its Newton step on the modes. This method
// takes the whole Newton step, H d = b - c, by preconditioned conjugate gradients. H is damped in
// proportion to the error, which keeps far steps short where it is nearly singular, and vanishes
// near the solution. Weakly linked groups are damped further; see strain.hpp.
#include "solver/method/newton_krylov.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace sknr {
namespace {

/// The local damping μ holds each entry of a step below 1 / μ epsilons. It rises after a step that
/// had to be cut, and falls back to this after good ones.
constexpr double least_caution = 0.02;
/// The uniform damping, over μ × the error. More of it slows the smooth modes.
constexpr double uniform_damping = 0.1;
/// In epsilons. Entries of a step are clipped to it.
constexpr double longest_step = 16;
/// What conjugate gradients leave of the residual. Light columns keep Newton's method from
/// converging quadratically until the very end, so a closer solve is wasted.
constexpr double forcing = 0.1;
constexpr Index most_cg_iterations = 30;
/// In epsilons. After longer moves, the sample's weak links are too far off.
constexpr double stale_move = 2;
/// Under more strain than this, a group's links may be fainter than those that the kernel dropped.
constexpr double blind_strain = 1e3;

/// Whether much of the error is in columns whose mass is off by a large factor. Newton's model is
/// poor there, and Sinkhorn's step is exact.
bool is_far(const SemiDual& dual, const Iterate& x) {
  const ColumnLayout& layout = dual.layout();
  const std::span<const double> gradient = layout.own(x.gradient);
  const std::span<const double> wanted = layout.own(x.wanted);
  const std::span<const double> masses = layout.own(x.plan.column_marginal);
  double far = 0;
  for (std::size_t j = 0; j < gradient.size(); ++j) {
    const double miss = std::abs(gradient[j]);
    if (miss > 0.4 * std::max(wanted[j], masses[j])) far += miss;
  }
  return layout.comm().sum(far) > 0.2 * x.error * x.mass;
}

/// Roughly what setting up the preconditioner costs, in steps that each take a pass and, for each
/// point, as long as `per_point` entries of a tile do.
double setup_cost(const SemiDual& dual, double per_point) {
  const auto points = static_cast<double>(dual.level().cost->rows() + dual.level().cost->columns());
  const auto work = static_cast<double>(dual.kernel().census().work);
  return 2 + 3000 * points / (work + per_point * points);
}

}  // namespace

NewtonKrylov::NewtonKrylov(ModeSource& source, double tolerance)
    : source_(source), tolerance_(tolerance), caution_(least_caution) {}

void NewtonKrylov::restart(SemiDual& /*dual*/, const Stage& stage) {
  blind_distance_ = 0;
  // Within a stage a new kernel is the same plan, so the preconditioner still serves.
  if (stage.iterations > 0) return;
  system_.reset();
  sweeps_pay_ = true;
  caution_ = least_caution;
}

void NewtonKrylov::set_up(const Hessian& hessian) {
  // The modes are over the full level's targets.
  const bool merged = hessian.dual().level().merged_targets.has_value();
  merged ? system_.emplace(hessian) : system_.emplace(hessian, source_.modes);
  wear_ = {};
}

Damping NewtonKrylov::damping(const Iterate& x) const {
  return {std::max(uniform_damping * caution_ * x.error, 1e-13), caution_};
}

Strain NewtonKrylov::strain(const SemiDual& dual, const Iterate& x) const {
  // Several groups may each lack this part of the tolerance, and the solve still end.
  constexpr double negligible = 0.1;
  return system_->strain(x, negligible * std::max(tolerance_, dual.resolution()));
}

bool NewtonKrylov::travelling(SemiDual& dual, const Iterate& x) {
  // A strain near 1 may mean that a group's links must all but vanish, which is a long move too.
  constexpr double most_strain = 0.9;
  // Sweeps are no sign of rest: they leave an imbalance between distant groups as it is.
  if (!system_ || wear_.moved >= stale_move) set_up(Hessian(dual, x, damping(x)));
  const bool strained = strain(dual, x).largest > most_strain;
  sweeps_pay_ = sweeps_pay_ && !strained;
  return strained;
}

Iterate NewtonKrylov::step(SemiDual& dual, const Iterate& x, double goal, Stage& stage) {
  if (sweeps_pay_) return sweep(dual, x, goal);
  std::optional<Iterate> next = line_search(dual, x, newton_direction(dual, x, goal, stage));
  if (!next) {
    ++stage.newton_rejected;
    return sweep(dual, x, goal);
  }
  ++stage.newton_accepted;
  sweeps_pay_ = is_far(dual, *next);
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
  const double reduction = std::clamp(0.5 * goal / x.error, forcing, 0.5);
  const double ideal_iterations = -2 * std::log10(reduction);
  const auto solve = [&](Index iterations) {
    const Strain strained = strain(dual, x);
    blind_ = strained.largest > blind_strain;
    const Hessian hessian(dual, x, damping(x), strained.damping);
    return system_->solve(hessian, x.gradient, reduction, std::min(iterations, most_cg_iterations));
  };

  // The old preconditioner gets a try, unless it has wasted the price of a new one, or the plan has
  // changed.
  const bool unset = source_.provide(dual, x, stage) || !system_;
  const double setup = setup_cost(dual, 300);
  NewtonSystem::Result result;
  if (!unset && wear_.wasted <= setup && wear_.moved < stale_move) {
    result = solve(wear_.first_iterations + static_cast<Index>(setup + ideal_iterations));
  }
  if (result.reduction > std::sqrt(reduction)) {
    set_up(Hessian(dual, x, damping(x)));
    result = solve(most_cg_iterations);
    wear_.first_iterations = result.iterations;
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
      wear_.moved += limit;
      blind_distance_ += blind_ ? limit : 0;
      if (length == 1 && quality > 0.4) caution_ = std::max(caution_ / 4, least_caution);
      if (cuts > 0) caution_ = std::min(0.5 * caution_ / length, 10.0);
      return trial;
    }
    length *= std::clamp(0.5 / (1 - quality), 0.25, 0.5);  // To the top of a parabola.
  }
  caution_ = std::min(10 * caution_, 1e3);
  return std::nullopt;
}

}  // namespace sknr
