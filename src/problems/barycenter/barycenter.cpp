// Stages of falling epsilon, each started from the last two, lead to the plain barycentre. A
// debiased one takes one more stage, from h = 0 at the final epsilon.
#include "sknr/barycenter.hpp"

#include <algorithm>
#include <cmath>
#include <iomanip>
#include <limits>

#include "cost/statistics.hpp"
#include "problems/barycenter/agreement.hpp"
#include "problems/barycenter/debiasing.hpp"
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
constexpr Accuracy loose_accuracy{.cutoff = 15, .slack = 1e-5, .precise = false};
/// In epsilons. The kernels are built again after so long a drift.
constexpr double largest_drift = 30;
/// Debiasing has its turn once the plans' disagreement is below this part of the error.
constexpr double settled_disagreement = 0.3;
/// Of an error to be met. The rest is room for what the check finds and the kernels do not.
constexpr double safe_part = 0.5;
constexpr double acceptable_part = 0.99;

// An iteration or a check is idle if the error has not halved.
constexpr Index most_idle = 200;
constexpr Index idle_near_rounding = 4;
constexpr int most_idle_checks = 3;
/// Errors may stop falling this far above the estimate of their rounding.
constexpr double rounding_margin = 100;

/// What a pass over the cost itself says of a barycentre.
struct Check {
  Weights b{};
  double error = std::numeric_limits<double>::infinity();
  double transport_cost = 0;
  double objective = 0;
};

class Solve {
 public:
  Solve(const BarycenterProblem& problem, const Cost& cost, const Options& options, Monitor monitor)
      : problem_(problem),
        options_(options),
        monitor_(std::move(monitor)),
        inputs_(read_inputs(problem, cost, options, meter_)),
        plans_(inputs_, problem.debias, options, meter_) {}

  Barycenter run() {
    const double last = inputs_.setup.epsilon;
    position_.f.assign(inputs_.count(), std::vector<double>(inputs_.cost().own_rows().size()));
    const double first = first_epsilon * typical_spread(inputs_.cost(), meter_);
    const double above = std::floor((std::log(first) - std::log(last)) / std::log(ratio) + 0.5);
    std::optional<Reason> cut_short;
    for (auto left = static_cast<int>(inputs_.comm().agreed(std::max(above, 0.0)));
         !cut_short && left >= (problem_.debias ? 0 : 1); --left) {
      const double epsilon = std::exp(std::log(last) + left * std::log(ratio));
      const Reason reason = run_stage(left > 0 ? inputs_.comm().agreed(epsilon) : last, false);
      if (reason == Reason::interrupted || reason == Reason::infeasible) cut_short = reason;
      if (!cut_short && left > 0) predict();
    }
    if (problem_.debias) position_.h.emplace(inputs_.cost().own_columns().size());
    return conclude(cut_short ? *cut_short : run_stage(last, true));
  }

 private:
  /// The secant through the last two stages, as in continuation.cpp.
  void predict() {
    std::vector<std::vector<double>> before = std::exchange(solved_, position_.f);
    for (std::size_t k = 0; k < before.size(); ++k) {
      std::vector<double>& f = position_.f[k];
      for (std::size_t i = 0; i < f.size(); ++i) f[i] += (f[i] - before[k][i]) / ratio;
    }
  }

  /// No check corrects these kernels, so their own error must be far below the tolerance.
  [[nodiscard]] Accuracy final_accuracy() const {
    constexpr double part_skipped = 1e-2;
    constexpr double usual_drift = 3;
    constexpr double float_tolerance = 1e-5;
    const double skipped = std::clamp(part_skipped * options_.tolerance, 1e-16, 1e-6);
    return {usual_drift - std::log(skipped), skipped, options_.tolerance < float_tolerance};
  }

  Reason run_stage(double epsilon, bool last) {
    Stage& stage = summary_.stages.emplace_back(
        Stage{epsilon, inputs_.cost().rows(), inputs_.cost().columns()});
    const Accuracy accuracy = last ? final_accuracy() : loose_accuracy;
    const double goal =
        last ? safe_part * options_.tolerance : std::max(loose_tolerance, options_.tolerance);
    halved_error_ = std::numeric_limits<double>::infinity();
    std::optional<Reason> reason;
    for (int idle_checks = 0; !reason;) {
      reason = iterate_on_new_kernels(epsilon, accuracy, goal, stage);
      if (!last || !reason) continue;
      const double before = checked_ ? checked_->error : std::numeric_limits<double>::infinity();
      checked_ = check();
      stage.marginal_error = checked_->error;
      if (checked_->error <= (settled_ ? problem_.acceptable_error : options_.tolerance)) {
        reason = Reason::converged;
      } else if (reason == Reason::converged) {
        idle_checks = checked_->error < before / 2 ? 0 : idle_checks + 1;
        reason =
            idle_checks < most_idle_checks ? std::nullopt : std::optional(stall(checked_->error));
      }
    }
    stage.passes = meter_.passes() - std::exchange(summary_.passes, meter_.passes());
    summary_.iterations += stage.iterations;
    return *reason;
  }

  /// Nothing if the potentials have drifted too far for them.
  std::optional<Reason> iterate_on_new_kernels(double epsilon, const Accuracy& accuracy,
                                               double goal, Stage& stage) {
    State x = plans_.absorb(
        epsilon, project(inputs_, epsilon, position_, Marginal::of_plans, accuracy, meter_),
        accuracy);
    goal = std::max(goal, plans_.rounding_error() / 4);
    Agreement agreement(plans_);
    Debiasing debiasing(plans_);
    std::optional<Reason> reason;
    while (x.drift <= largest_drift) {
      stage.marginal_error = x.error;
      settled_ = debiasing.is_slow() && x.error < acceptable_part * problem_.acceptable_error;
      reason = test(x, goal, stage);
      if (reason) break;
      x = x.disagreement > settled_disagreement * x.error ? agreement.step(x, goal, stage)
                                                          : debiasing.step(x, stage);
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
    if (x.error < halved_error_ / 2) {
      halved_error_ = x.error;
      halved_at_ = stage.iterations;
    }
    const Reason reason = stall(x.error);
    const Index patience = reason == Reason::stalled ? most_idle : idle_near_rounding;
    if (stage.iterations - halved_at_ > patience) return reason;
    return !x.self && is_infeasible(objective) ? std::optional(Reason::infeasible) : std::nullopt;
  }

  [[nodiscard]] Reason stall(double error) const {
    return error < rounding_margin * plans_.rounding_error() ? Reason::precision_limit
                                                             : Reason::stalled;
  }

  /// No plans cost more than the highest finite cost, so a dual above it proves that there are
  /// none.
  bool is_infeasible(double objective) {
    if (!inputs_.setup.level.forbids_pairs) return false;
    if (!highest_cost_) highest_cost_ = cost_moments(inputs_.cost(), meter_).highest;
    return objective > *highest_cost_ + summary_.stages.back().epsilon;
  }

  /// The objective for the masses as they were given, from that for the total 1.
  [[nodiscard]] double with_total(double objective, double epsilon) const {
    return inputs_.total * (objective + epsilon * std::log(inputs_.total) / (position_.h ? 2 : 1));
  }

  /// At the problem's own epsilon. Two passes for each plan.
  Check check() {
    const double epsilon = inputs_.setup.epsilon;
    Projection at =
        project(inputs_, epsilon, position_, Marginal::of_self, exact_transform, meter_);
    Check result{.b = at.b, .error = 0};
    const auto certified = [&](Weights a, std::vector<double> g) {
      return certify(inputs_.level(std::move(a), at.b), epsilon, std::move(g), {},
                     options_.tolerance, meter_);
    };
    std::vector<double> values;
    for (Index k = 0; k < inputs_.count(); ++k) {
      const Certificate plan = certified(inputs_.masses[k], std::move(at.g[k]));
      result.error += inputs_.weights[k] * plan.error;
      result.transport_cost += inputs_.weights[k] * plan.transport_cost;
      values.push_back(plan.objective);
    }
    result.error = inputs_.comm().agreed(result.error);
    std::optional<double> self_value;
    if (at.self_g) {
      const IndexMap rows = same_points(inputs_.cost().sources(), inputs_.cost().targets());
      self_value =
          certified({inputs_.comm(), rows.fetch(at.b.values())}, std::move(*at.self_g)).objective;
    }
    result.objective = objective_of(inputs_, epsilon, at.b, values, self_value);
    return result;
  }

  Barycenter conclude(Reason reason) {
    const CostData& cost = inputs_.cost();
    const Communicator& comm = cost.comm();
    const Check result = checked_ ? *checked_ : check();
    summary_.reason = reason;
    summary_.sources = cost.rows();
    summary_.targets = cost.columns();
    summary_.epsilon = inputs_.setup.epsilon;
    summary_.threads = comm.threads();
    summary_.ranks = comm.size() / comm.threads();
    summary_.storage = plans_.kernels(0).kind().storage;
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
  std::optional<Check> checked_;
  std::optional<double> highest_cost_;
  bool settled_ = false;  ///< Whether a debiased solve has slowed down at an acceptable error.
  double halved_error_ = 0;
  Index halved_at_ = 0;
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
