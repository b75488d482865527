// Stages of falling epsilon, each started from the last two, lead to the plain barycentre. A
// debiased one takes one more stage, from h = 0 at the final epsilon.
#include "sknr/barycenter.hpp"

#include <algorithm>
#include <cmath>
#include <iomanip>
#include <limits>

#include "cost/statistics.hpp"
#include "problems/barycenter/agreement.hpp"
#include "problems/barycenter/check.hpp"
#include "problems/barycenter/debiasing.hpp"
#include "problems/barycenter/infeasibility.hpp"
#include "solver/result/job.hpp"
#include "solver/result/threads.hpp"
#include "support/message.hpp"

namespace sknr {
namespace barycenters {
namespace {

/// Of one epsilon to the next, and of the first to the costs' spread; see epsilon_scaling.cpp.
constexpr double ratio = 3;
constexpr double first_epsilon = 0.25;
/// Earlier stages only have to give a start. What one leaves undone is dearer in the next.
constexpr double loose_tolerance = 1e-3;
/// In epsilons. The kernels are built again after so long a drift.
constexpr double largest_drift = 30;
/// Of an error to be met. The rest is room for what the check finds and the kernels do not.
constexpr double safe_part = 0.5;
constexpr double acceptable_part = 0.99;

/// The kth backtrack goes back by 2k stages, and takes them to this part of the error that it met.
constexpr int most_backtracks = 6;
constexpr double backtrack_tightening = 0.1;
/// None goes more stages above the first. Epsilon is then far above the costs, and not to blame.
constexpr int spare_stages = 4;

// An iteration or a check is idle if the error has not halved.
constexpr Index idle_before_backtrack = 24;
/// Feasibility takes a pass for each plan, so it is tested after every so many.
constexpr Index probe_period = 6;
constexpr Index most_idle = 200;
constexpr Index idle_near_rounding = 4;
constexpr int most_idle_checks = 3;
/// Errors may stop falling this far above the estimate of their rounding.
constexpr double rounding_margin = 100;

class IdleCount {
 public:
  /// Of the errors so far, how many have come since one halved the last that did.
  Index after(double error) {
    if (!(error < halved_ / 2)) return ++count_;
    halved_ = error;
    return count_ = 0;
  }

  [[nodiscard]] bool is_idle() const { return count_ > 0; }

 private:
  double halved_ = std::numeric_limits<double>::infinity();
  Index count_ = 0;
};

/// No check corrects the kernels, so their own error must be far below the tolerance.
Accuracy accuracy_for(double tolerance) {
  constexpr double part_skipped = 1e-2;
  constexpr double usual_drift = 3;
  constexpr double float_tolerance = 1e-5;
  const double skipped = std::clamp(part_skipped * tolerance, 1e-16, 1e-6);
  return {usual_drift - std::log(skipped), skipped, tolerance < float_tolerance};
}

class Solve {
 public:
  Solve(const BarycenterProblem& problem, const Cost& cost, const Options& options, Monitor monitor)
      : problem_(problem),
        options_(options),
        monitor_(std::move(monitor)),
        inputs_(read_inputs(problem, cost, options, meter_)),
        plans_(inputs_, problem.debias, options, meter_) {}

  Barycenter run() {
    position_.f.assign(inputs_.count(), std::vector<double>(inputs_.cost().own_rows().size()));
    const int end = problem_.debias ? -1 : 0;
    const int first = stages_above();
    for (int left = first;;) {
      if (left == first + spare_stages) may_backtrack_ = false;
      if (left < 0) position_.h.emplace(inputs_.cost().own_columns().size());
      const Reason reason = run_stage(epsilon_at(left), left == end);
      if (stuck_at_) {
        left = std::min(left + backtrack(*stuck_at_), first + spare_stages);
      } else if (left == end || reason == Reason::interrupted || reason == Reason::infeasible) {
        return conclude(reason);
      } else if (left-- > 0) {
        predict();
      }
    }
  }

 private:
  int stages_above() {
    const double first = first_epsilon * typical_spread(inputs_.cost(), meter_);
    const double stages = (std::log(first) - std::log(inputs_.setup.epsilon)) / std::log(ratio);
    return static_cast<int>(std::round(inputs_.comm().agreed(std::max(stages, 0.0))));
  }

  [[nodiscard]] double epsilon_at(int left) const {
    if (left <= 0) return inputs_.setup.epsilon;
    const double log_epsilon = std::log(inputs_.setup.epsilon) + left * std::log(ratio);
    return inputs_.comm().agreed(std::exp(log_epsilon));
  }

  /// The secant through the last two stages, as in continuation.cpp.
  void predict() {
    std::vector<std::vector<double>> before = std::exchange(solved_, position_.f);
    for (std::size_t k = 0; k < before.size(); ++k) {
      std::vector<double>& f = position_.f[k];
      for (std::size_t i = 0; i < f.size(); ++i) f[i] += (f[i] - before[k][i]) / ratio;
    }
  }

  /// A stage that stalls has a small imbalance between distant groups. Mending it takes a fixed
  /// change of the potentials, which is fewer epsilons at a larger epsilon. Returns how many stages
  /// to go back.
  int backtrack(double error) {
    loose_ = std::min(loose_, backtrack_tightening * error);
    position_.h.reset();
    solved_.clear();
    may_backtrack_ = ++backtracks_ < most_backtracks;
    return 2 * backtracks_;
  }

  Reason run_stage(double epsilon, bool last) {
    Stage& stage = summary_.stages.emplace_back(
        Stage{epsilon, inputs_.cost().rows(), inputs_.cost().columns()});
    const double goal = std::max(safe_part * options_.tolerance, last ? 0 : loose_);
    idle_ = idle_agreement_ = {};
    stuck_at_.reset();
    checked_.reset();
    Debiasing debiasing(plans_);
    std::optional<Reason> reason;
    for (IdleCount idle_checks; !reason;) {
      reason = iterate_on_new_kernels(goal, debiasing, stage);
      if (!last || !reason || stuck_at_) continue;
      checked_ = check_position();
      const double error = stage.marginal_error = checked_->error;
      if (error <= std::max(options_.tolerance, settled_ ? problem_.acceptable_error : 0)) {
        reason = Reason::converged;
      } else if (reason == Reason::converged) {
        reason = idle_checks.after(error) < most_idle_checks ? std::nullopt
                                                             : std::optional(stall(error));
      }
    }
    stage.passes = meter_.passes() - std::exchange(summary_.passes, meter_.passes());
    summary_.iterations += stage.iterations;
    return *reason;
  }

  /// Nothing if the potentials have drifted too far for them.
  std::optional<Reason> iterate_on_new_kernels(double goal, Debiasing& debiasing, Stage& stage) {
    const double epsilon = stage.epsilon;
    const Accuracy accuracy = accuracy_for(goal);
    State x = plans_.absorb(
        epsilon,
        project(inputs_, epsilon, position_, Marginal::of_plans, accuracy, plans_.kind(), meter_),
        accuracy);
    goal = std::max(goal, plans_.rounding_error() / 4);
    Agreement agreement(plans_);
    std::optional<Reason> reason;
    while (x.drift <= largest_drift) {
      stage.marginal_error = x.error;
      settled_ = debiasing.is_slow() && idle_.is_idle() &&
                 x.error < acceptable_part * problem_.acceptable_error;
      reason = test(x, goal, stage);
      if (reason) break;
      const bool agreed = debiasing.is_due(x);
      x = agreed ? debiasing.step(x, stage) : agreement.step(x, goal, stage);
      if (agreed) idle_agreement_ = {};
      ++stage.iterations;
    }
    position_ = plans_.position(x);
    return reason;
  }

  /// Tells the monitor of an iterate, and decides whether to stop at it.
  std::optional<Reason> test(const State& x, double goal, const Stage& stage) {
    const double objective = plans_.objective(x);
    const Progress& progress = summary_.history.emplace_back(
        Progress{std::ssize(summary_.stages) - 1, stage.epsilon, stage.iterations, meter_.passes(),
                 meter_.seconds(), x.error, with_total(objective, stage.epsilon)});
    if (inputs_.comm().any(monitor_ && monitor_(progress) == Request::stop))
      return Reason::interrupted;
    if (x.error <= goal || settled_) return Reason::converged;
    if (stage.iterations >= options_.max_iterations) return Reason::max_iterations;
    const Index idle = idle_agreement_.after(x.disagreement);
    if (idle > 0 && idle % probe_period == 0 && is_infeasible(x)) return Reason::infeasible;
    const Reason reason = stall(x.error);
    if (idle > idle_before_backtrack && may_backtrack_ && reason == Reason::stalled)
      stuck_at_ = x.disagreement;
    const Index patience = reason == Reason::stalled ? most_idle : idle_near_rounding;
    return stuck_at_ || idle_.after(x.error) > patience ? std::optional(reason) : std::nullopt;
  }

  [[nodiscard]] Reason stall(double error) const {
    return error < rounding_margin * plans_.rounding_error() ? Reason::precision_limit
                                                             : Reason::stalled;
  }

  /// By how the potentials have moved since the last such test.
  bool is_infeasible(const State& x) {
    if (!inputs_.setup.level.forbids_pairs) return false;
    std::vector<std::vector<double>> moves = std::exchange(probed_, plans_.position(x).f);
    for (std::size_t k = 0; k < moves.size(); ++k)
      std::ranges::transform(probed_[k], moves[k], moves[k].begin(), std::minus());
    return !moves.empty() && proves_infeasible(inputs_, moves, meter_);
  }

  /// The objective for the masses as they were given, from that for the total 1.
  [[nodiscard]] double with_total(double objective, double epsilon) const {
    return inputs_.total * (objective + epsilon * std::log(inputs_.total) / (position_.h ? 2 : 1));
  }

  Check check_position() {
    return check(inputs_, position_, options_.tolerance, plans_.kind(), meter_);
  }

  Barycenter conclude(Reason reason) {
    const CostData& cost = inputs_.cost();
    const Communicator& comm = cost.comm();
    if (problem_.debias && !position_.h) position_.h.emplace(cost.own_columns().size());
    const Check result = checked_ ? *checked_ : check_position();
    summary_.reason = reason;
    summary_.sources = cost.rows();
    summary_.targets = cost.columns();
    summary_.epsilon = inputs_.setup.epsilon;
    summary_.threads = comm.threads();
    summary_.ranks = comm.size() / comm.threads();
    summary_.storage = plans_.kind().storage;
    summary_.marginal_error = result.error;
    summary_.transport_cost = inputs_.total * result.transport_cost;
    summary_.objective = with_total(result.objective, summary_.epsilon);
    summary_.message =
        explain(summary_, "no masses are within reach of every distribution", options_);
    if (reason == Reason::converged && result.error > options_.tolerance) {
      summary_.message =
          message(std::setprecision(3), "debiasing has slowed down at a marginal error of ",
                  result.error, ", and ", problem_.acceptable_error, " is acceptable");
    }
    summary_.passes = meter_.passes();
    summary_.peak_memory_bytes = comm.max(peak_resident_bytes());
    summary_.seconds = comm.max(meter_.seconds());
    std::vector<double> masses = cost.targets().ordering.sums(result.b.values());
    for (double& mass : masses) mass *= inputs_.total;
    return {std::move(masses), std::move(summary_)};
  }

  const BarycenterProblem& problem_;
  const Options& options_;
  Monitor monitor_;
  Meter meter_;
  Inputs inputs_;
  Plans plans_;
  Summary summary_;

  Position position_;
  std::vector<std::vector<double>> solved_;  ///< The last stage's fₖ.
  std::vector<std::vector<double>> probed_;  ///< Those at the last test of feasibility.
  std::optional<Check> checked_;
  bool settled_ = false;  ///< Whether a debiased solve has slowed down at an acceptable error.
  IdleCount idle_;
  IdleCount idle_agreement_;        ///< Since the last step of debiasing.
  std::optional<double> stuck_at_;  ///< The disagreement, if the stage has ended for a backtrack.
  int backtracks_ = 0;
  bool may_backtrack_ = true;
  double loose_ = loose_tolerance;
};

}  // namespace
}  // namespace barycenters

Barycenter barycenter(Solver& solver, const BarycenterProblem& problem) {
  const Options& all = solver.options();
  const Options options{.tolerance = all.tolerance,
                        .max_iterations = all.max_iterations,
                        .storage = all.storage,
                        .memory = all.memory,
                        .threads = all.threads};
  barycenters::check_problem(problem);
  Barycenter result;
  cost_on_threads(problem.cost, options, [&](const Cost& part) {
    const bool first = part.data().comm().is_first_thread();
    Barycenter own =
        barycenters::Solve(problem, part, options, first ? solver.monitor() : Monitor()).run();
    if (first) result = std::move(own);
  });
  return result;
}

}  // namespace sknr
