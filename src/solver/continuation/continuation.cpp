#include "solver/continuation/continuation.hpp"

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

#include "solver/continuation/epsilon_scaling.hpp"
#include "solver/result/threads.hpp"

namespace sknr {
namespace {

/// The paper's ℓ, for its method.
constexpr Index default_modes = 30;
/// The predictor adds at most this part of the last change of g, however uneven a schedule is.
constexpr double longest_extrapolation = 0.5;

class Continuation {
 public:
  Continuation(const Problem& problem, const SolverSettings& settings, Eigensolver& eigensolver)
      : settings_(settings),
        options_(settings.options),
        modes_{eigensolver, modes_in_use(options_), options_.keep_modes},
        job_(problem, options_, modes_.count, settings.thresholds),
        truncation_(is_adaptive(options_.method)),
        iteration_(make_iteration(options_, modes_)),
        summary_{.method = options_.method} {}

  std::shared_ptr<Solution> run(const Start* start) {
    if (start != nullptr) {
      read(*start);
      EpsilonScaling scaling(job_, &position_);
      position_.g = restricted(position_.g, job_.level, *scaling.level());
      if (std::shared_ptr<Solution> solution = run_stages(scaling)) return solution;
    }
    return run_cold(Until::solved);
  }

  std::optional<Start> approach(Index& passes) {
    const bool ended = run_cold(Until::last_stage) != nullptr;
    passes += job_.meter.passes();
    if (ended) return std::nullopt;
    const double epsilon = job_.setup.epsilon;
    return write_start(job_.setup.level, {predict(epsilon), epsilon}, modes_.modes);
  }

 private:
  enum class Until { last_stage, solved };

  std::shared_ptr<Solution> run_cold(Until until) {
    EpsilonScaling scaling(job_, nullptr);
    position_ = {std::vector<double>(scaling.level()->cost->own_columns().size())};
    return run_stages(scaling, until);
  }

  /// Null if it stops before the last stage, or the start is so far off that none would be better.
  std::shared_ptr<Solution> run_stages(EpsilonScaling& scaling, Until until = Until::solved) {
    while (until == Until::solved || !scaling.stage().last) {
      const StageSpec spec = scaling.stage();
      const std::shared_ptr<const Level> level = scaling.level();
      SemiDual dual(*level, spec.epsilon, job_.kernels, requests_);
      Outcome outcome = solve_stage(dual, spec);
      if (outcome.rejected_start) return nullptr;
      if (outcome.reason == Reason::stalled && spec.may_backtrack) {
        scaling.backtrack(outcome.last.error);
      } else if (spec.last || outcome.ends_solve()) {
        return conclude(dual, std::move(outcome), spec.last);
      } else {
        scaling.advance(dual, outcome.last, summary_.stages.back().iterations);
      }
      carry_over(dual, outcome, *scaling.level());
    }
    return nullptr;
  }

  void read(const Start& start) {
    position_ = read_position(job_.setup.level, start);
    position_.epsilon = std::max(position_.epsilon, job_.setup.epsilon);
    const CostData& cost = *job_.level.cost;
    const Index wanted = std::min({modes_.count, cost.rows() - 1, cost.columns() - 1});
    modes_.modes = read_modes(job_.setup.level, start, wanted);
    modes_.known = modes_.modes.size() == wanted;
    if (!modes_.known) modes_.modes = {};
  }

  Outcome solve_stage(SemiDual& dual, const StageSpec& spec) {
    const LogStage log_stage(spec.last ? "SKNR last stage" : "SKNR ladder");
    // The full level has the copies of points merged, but is reported at the size that was given.
    const bool full = dual.level().cost == job_.level.cost;
    const CostData& cost = *(full ? job_.setup.level : dual.level()).cost;
    Stage& stage = summary_.stages.emplace_back(Stage{spec.epsilon, cost.rows(), cost.columns()});
    modes_.last_stage = spec.last;
    Outcome outcome =
        run_stage({dual, *iteration_, truncation_, stage}, spec, predict(spec.epsilon),
                  options_.max_iterations, [&](const Iterate& x) { return report(dual, x); });
    // The paper's spectral warm start: a stage of the user's schedule gives its modes to the next.
    if (!spec.last && !spec.inexact && !outcome.ends_solve()) {
      modes_.update(dual, outcome.last, stage);
    }
    stage.passes = job_.meter.passes() - std::exchange(summary_.passes, job_.meter.passes());
    summary_.iterations += stage.iterations;
    return outcome;
  }

  /// The secant predictor. g is nearly linear in a small epsilon, so after stages at ε₀ and ε₁,
  ///
  ///   g(ε) ≈ g₁ + (g₁ - g₀) (ε₁ - ε) / (ε₀ - ε₁).
  [[nodiscard]] std::vector<double> predict(double epsilon) const {
    std::vector<double> g = position_.g;
    if (!secant_ || epsilon >= position_.epsilon || !is_adaptive(options_.method)) return g;
    const double length =
        std::min(longest_extrapolation, (position_.epsilon - epsilon) / secant_->epsilon);
    for (std::size_t j = 0; j < g.size(); ++j) g[j] += length * secant_->g[j];
    return g;
  }

  /// Takes a stage's end, and the secant, to the next stage's level.
  void carry_over(const SemiDual& dual, const Outcome& outcome, const Level& next) {
    const bool solved = outcome.reason == Reason::converged;
    secant_.reset();
    if (std::exchange(position_solved_, solved) && solved && dual.epsilon() < position_.epsilon) {
      std::vector<double> change = dual.target_potential(outcome.last.u);
      std::ranges::transform(change, position_.g, change.begin(), std::minus());
      secant_ = {restricted(change, dual.level(), next), position_.epsilon - dual.epsilon()};
    }
    position_ = {transfer_potential(dual, outcome.last, next), dual.epsilon()};
  }

  /// A vector over the targets of one level, on another: each cluster takes its points' mean.
  [[nodiscard]] std::vector<double> restricted(std::span<const double> values, const Level& from,
                                               const Level& to) const {
    return to.merged_targets.means(from.merged_targets.fetch(values),
                                   job_.level.target_weights.values());
  }

  /// Tells the monitors of an iterate, and meets their requests. Returns whether to go on.
  bool report(const SemiDual& dual, const Iterate& x) {
    const Progress& progress = summary_.history.emplace_back(
        Progress{std::ssize(summary_.stages) - 1, dual.epsilon(), summary_.stages.back().iterations,
                 job_.meter.passes(), job_.meter.seconds(), x.error, dual.objective(x)});
    if (settings_.observer.iteration) settings_.observer.iteration(progress);
    if (settings_.monitor) requests_.own = std::max(requests_.own, settings_.monitor(progress));

    const Request request = std::exchange(requests_.agreed, Request::proceed);
    const Communicator& comm = dual.comm();
    if (request != Request::proceed && comm.any(static_cast<bool>(settings_.checkpoint))) {
      const Start state =
          write_start(job_.setup.level, {transfer_potential(dual, x, job_.level), dual.epsilon()},
                      modes_.modes);
      if (settings_.checkpoint) settings_.checkpoint(state);
    }
    return request != Request::stop;
  }

  /// For a solve that ends above its epsilon. Under penalties, the potentials of a larger epsilon
  /// may give a mass beyond the range of doubles at the final one, so the masses are matched.
  Certificate certify_early(const SemiDual& dual, const Iterate& x) {
    const Level& full = job_.level;
    const auto check = [&](std::vector<double> g) {
      return certify(full, job_.setup.epsilon, std::move(g), {}, options_.tolerance, job_.meter);
    };
    Certificate first = check(transfer_potential(dual, x, full));
    if (full.rho.balanced()) return first;
    full.match_masses(job_.setup.epsilon, first.source_potential, first.target_potential);
    return check(std::move(first.target_potential));
  }

  std::shared_ptr<Solution> conclude(const SemiDual& dual, Outcome outcome, bool last) {
    Certificate result = last && outcome.certificate ? std::move(*outcome.certificate)
                                                     : certify_early(dual, outcome.last);
    const Side& targets = job_.setup.level.cost->targets();
    Rows modes = modes_to_input(targets, modes_.modes, targets.duplicates);
    summary_.reason = outcome.reason;
    auto solution = job_.conclude(std::move(result), std::move(summary_), outcome.detail);
    const Summary& summary = solution->summary;
    if (!std::isfinite(summary.marginal_error + summary.transport_cost + summary.objective)) {
      throw InputError(
          "the plan's mass or cost is beyond the range of doubles; rescale the problem");
    }
    solution->target_modes = std::move(modes);
    return solution;
  }

  const SolverSettings& settings_;
  const Options& options_;
  ModeCache modes_;
  Job job_;
  Truncation truncation_;
  std::unique_ptr<Iteration> iteration_;
  MonitorRequests requests_;
  Summary summary_;

  Position position_;               ///< g₁ and ε₁, on the level of the next stage.
  bool position_solved_ = false;    ///< By a stage, and not just given.
  std::optional<Position> secant_;  ///< g₁ - g₀ and ε₀ - ε₁, if both were solved.
};

}  // namespace

Index modes_in_use(const Options& options) {
  return options.modes.value_or(options.method == Method::sknr ? default_modes : 0);
}

std::shared_ptr<Solution> solve_in_place(const Problem& problem, const SolverSettings& settings,
                                         Eigensolver& eigensolver, const Start* start) {
  return Continuation(problem, settings, eigensolver).run(start);
}

std::optional<Start> approach(const Problem& problem, const SolverSettings& settings,
                              Eigensolver& eigensolver, Index& passes) {
  return Continuation(problem, settings, eigensolver).approach(passes);
}

std::shared_ptr<Solution> solve_by_continuation(const Problem& problem,
                                                const SolverSettings& settings,
                                                Eigensolver& eigensolver, const Start* start) {
  return solve_on_threads(problem, settings.options, [&](const Problem& part) {
    if (part.cost.data().comm().is_first_thread())
      return solve_in_place(part, settings, eigensolver, start);
    // The user's functions, and the start's values, are the first thread's.
    const SolverSettings unwatched{.options = settings.options, .thresholds = settings.thresholds};
    const Start empty{start != nullptr ? start->epsilon : 0};
    return solve_in_place(part, unwatched, eigensolver, start != nullptr ? &empty : nullptr);
  });
}

}  // namespace sknr
