// SK-NR converges with any step that raises Q in place of its Newton step on the modes. This method
// takes the whole Newton step, (H + λ diag(c)) d = b - c, by preconditioned conjugate gradients.
// The damping λ is proportional to the error, so it keeps far steps short where H is nearly
// singular, and vanishes in time for quadratic convergence.
#include "solver/newton_krylov.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "solver/cluster_space.hpp"
#include "solver/mode_space.hpp"
#include "solver/tuning.hpp"

namespace sknr {
namespace {

/// The part of the error in columns whose mass is off by a large factor. Newton's model is poor
/// there, and Sinkhorn's step is exact.
double far_fraction(const SemiDual& dual, const Iterate& x) {
  std::array<double, 1> far{};
  const double limit = tune("FAR", 0.4);
  for (std::size_t j = 0; j < x.u.size(); ++j) {
    const double miss = std::abs(x.gradient[j]);
    if (miss > limit * std::max(x.wanted[j], x.plan.column_marginal[j])) far[0] += miss;
  }
  dual.layout().finish_sums(far);
  return far[0] / (x.error * x.mass);
}

/// Newton's step falls short where a link must wither, since it follows the tangent of an
/// exponential, and where damping has held it back. Both show as its entries of 1 or more, so this
/// goes on along those while that pays: a pass each, against a solve for a new direction.
Iterate extend(SemiDual& dual, Iterate x, std::span<const double> direction) {
  std::vector<double> further(direction.size());
  std::ranges::transform(direction, further.begin(),
                         [](double d) { return d * std::min(1.0, d * d); });
  for (double length = 1; length < 10 && x.drift < tune("EXTD", 120); length *= tune("EXTG", 1.5)) {
    if (!(dual.layout().dot(x.gradient, further) > 0)) break;
    Iterate trial = dual.move(x, further, length);
    TRACE(dual.kernel().comm(), "    extend %.1f -> %.2e\n", length, trial.error);
    if (!(dual.gain(x, trial) > 0 && trial.error < tune("EXTE", 1.1) * x.error)) break;
    x = std::move(trial);
  }
  return x;
}

}  // namespace

NewtonKrylov::NewtonKrylov(ModeSource& source, std::string options_prefix)
    : source_(source), options_prefix_(std::move(options_prefix)) {}

void NewtonKrylov::restart(SemiDual& dual, const Stage& stage) {
  // Within a stage a new kernel is the same plan, so the preconditioner serves if it still fits.
  const bool was_replicated = std::exchange(replicated_, dual.layout().replicated());
  if (stage.iterations == 0 || !was_replicated || !replicated_ || tune("KEEP", 1) == 0)
    system_.reset(nullptr);
  if (stage.iterations > 0) return;
  sweeps_pay_ = true;
  caution_ = tune("MU", 0.1);
}

Iterate NewtonKrylov::step(SemiDual& dual, const Iterate& x, double goal, Stage& stage) {
  if (sweeps_pay_) return sweep(dual, x, goal);
  std::optional<Iterate> next = line_search(dual, x, newton_direction(dual, x, goal, stage));
  if (!next) {
    ++stage.newton_rejected;
    return sweep(dual, x, goal);
  }
  ++stage.newton_accepted;
  sweeps_pay_ =
      next->error > tune("POST", 0.3) * x.error || far_fraction(dual, *next) > tune("FARF", 0.2);
  return std::move(*next);
}

Iterate NewtonKrylov::sweep(SemiDual& dual, const Iterate& x, double goal) {
  Iterate next = dual.move(x, dual.sinkhorn_direction(x));
  const double ratio = next.error / x.error;
  const auto points = static_cast<double>(dual.level().cost->rows() + dual.level().cost->columns());
  const double setup = tune("SW0", 6) + tune("SW1", 2000) * points / (static_cast<double>(dual.kernel().census().work) + 40 * points);
  const bool soon_there = !system_.has_coarse_space() && next.error * std::pow(ratio, setup) < goal && goal < tune("SWG", 1e-4);
  sweeps_pay_ = ratio < tune("PAY", 0.5) || soon_there ||
                (ratio < tune("PAYF", 0.9) && far_fraction(dual, next) > tune("FARF", 0.2));
  TRACE(dual.kernel().comm(), "    sweep %.2e drift %.1f\n", next.error, next.drift);
  return next;
}

std::vector<double> NewtonKrylov::newton_direction(SemiDual& dual, const Iterate& x, double goal,
                                                   Stage& stage) {
  const Hessian hessian(
      dual, x, {std::max(tune("UNI", 0.1) * caution_ * x.error, 1e-13), tune("LOC", 1) * caution_});
  const Census& census = dual.kernel().census();
  const auto points = static_cast<double>(dual.level().cost->rows() + dual.level().cost->columns());
  const double setup_passes =
      2 + tune("SETUP", 3000) * points / (static_cast<double>(census.work) + 300 * points);
  const double reduction =
      std::max(std::min(tune("ETA", 0.1), tune("ETAS", 1) * std::sqrt(x.error)),
               std::min(0.5, tune("ETAG", 0.5) * goal / x.error));
  const double ideal = -tune("IDEAL", 2) * std::log10(reduction);
  const Index most = static_cast<Index>(tune("CGMAX", 30));

  const bool unset = source_.provide(dual, x, stage) || !system_.has_coarse_space();
  if (unset) system_.reset(coarse_space(dual));
  NewtonSystem::Result result;
  if (!unset && wasted_ <= setup_passes && moved_ < tune("STALE", 2) * census.support) {
    const auto allowed = static_cast<Index>(tune("ALLOW", 1) * setup_passes + fresh_iterations_ + ideal);
    result = system_.solve(hessian, x.gradient, reduction, std::min(allowed, most));
    TRACE(dual.kernel().comm(), "    cg %ld to %.1e (asked %.1e) mu %.1e\n", result.iterations, result.reduction, reduction, caution_);
  }
  if (result.reduction > std::sqrt(reduction)) {
    system_.prepare(hessian);
    wasted_ = moved_ = 0;
    result = system_.solve(hessian, x.gradient, reduction, most);
    fresh_iterations_ = result.iterations;
    TRACE(dual.kernel().comm(), "    cg %ld to %.1e (asked %.1e) mu %.1e fresh\n", result.iterations, result.reduction, reduction, caution_);
  }
  wasted_ += std::max(0.0, static_cast<double>(result.iterations) - ideal);
  return std::move(result.solution);
}

std::optional<Iterate> NewtonKrylov::line_search(SemiDual& dual, const Iterate& x,
                                                 std::span<const double> direction) {
  const double longest_step = tune("CAP", 50);
  double largest = 0;
  for (const double value : direction) largest = std::max(largest, std::abs(value));
  largest = dual.kernel().comm().max(largest);
  const double slope = dual.layout().dot(x.gradient, direction);
  double length = std::min(1.0, 2 * longest_step / largest);
  for (int cuts = 0; slope > 0 && cuts < 5; ++cuts) {
    Iterate trial = dual.move(x, direction, length);
    const double quality = dual.gain(x, trial) / (length * slope);  // ½ for an exact model.
    TRACE(dual.kernel().comm(), "    newton len %.2g max %.1f quality %.2f -> %.2e drift %.1f\n",
          length, largest, quality, trial.error, trial.drift);
    if (quality > tune("ACCEPT", 0.05)) {
      moved_ += length * largest;
      if (cuts == 0 && length == 1 && quality > tune("GOOD", 0.4)) caution_ /= tune("DOWN", 4);
      if (cuts > 0) caution_ = std::min(caution_ * tune("UP", 2) / length, 10.0);
      caution_ = std::max(caution_, tune("MUMIN", 0.02));
      return cuts == 0 && trial.error < tune("EXTMAX", 1e-3) && quality > tune("EXTQ", 0.57) ? extend(dual, std::move(trial), direction)
                                                       : trial;
    }
    length *= std::clamp(0.5 / (1 - quality), tune("CUTMIN", 0.25), 0.5);
  }
  caution_ = std::min(caution_ * 10, 1e3);
  return std::nullopt;
}

std::unique_ptr<CoarseSpace> NewtonKrylov::coarse_space(SemiDual& dual) {
  if (source_.count > 0 && source_.modes.size() > 0) {
    return std::make_unique<ModeSpace>(source_.modes, dual);
  }
  return std::make_unique<ClusterSpace>(dual, options_prefix_);
}

}  // namespace sknr
