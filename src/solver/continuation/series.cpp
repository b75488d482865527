// A kernel need not be of the problem that it serves. A check on the new cost gives the true
// gradient, and a few steps on the old kernel, with its preconditioner, give the change of g that
// cancels it: a stage's defect correction, with the change of cost as part of the defect.
//
//   when                                      the series
//   the cost is far from the kernel's         builds a new one, and solves an inexact stage on it
//   ... and the guess is far off, or stalls   first comes down from a larger epsilon
//   the kernel cannot tell the error wanted   checks and corrects, as often as it takes
//   a correction gains little                 builds a new kernel
//   ... even on that                          gives the problem to an ordinary solve
#include "solver/continuation/series.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "solver/continuation/stage.hpp"
#include "solver/input/start.hpp"
#include "solver/result/job.hpp"

namespace sknr {
namespace {

using Vectors = std::vector<std::vector<double>>;

constexpr double infinity = std::numeric_limits<double>::infinity();

/// In epsilons. A kernel of a cost that is further off needs more checks than a new one costs.
constexpr double most_change = 0.25;
/// A correction leaves about this part of the error, beside what the cost and g have changed by.
constexpr double least_contraction = 0.01;
constexpr double sampled_contraction = 0.1;
/// One that leaves more, or takes more steps, has failed.
constexpr double most_contraction = 0.5;
constexpr Index most_steps = 30;
/// What a kernel's own error may hide, if it has all the entries above its cutoff, or a sample.
constexpr double truncated_error = 2e-5;
constexpr double sampled_error = 1e-3;

/// Vectors over the distinct points of a side, to the input's order and back.
std::vector<double> to_input(const Side& side, std::span<const double> values) {
  return side.ordering.sums(side.duplicates.fetch(values));
}

Rows to_input(const Side& side, RowsView values) {
  return values.columns == 0 ? Rows() : side.ordering.sums(side.duplicates.fetch(values));
}

std::vector<double> on_targets(const Level& given, std::span<const double> values) {
  const Side& side = given.cost->targets();
  return side.duplicates.means(side.ordering.fetch(values), given.target_weights.values());
}

Vectors on_targets(const Level& given, RowsView rows) {
  Vectors vectors;
  std::vector<double> column(rows.rows);
  for (Index k = 0; k < rows.columns; ++k) {
    for (Index j = 0; j < rows.rows; ++j) column[j] = rows.row(j)[k];
    vectors.push_back(on_targets(given, column));
  }
  return vectors;
}

Series::Answer answer_of(const Setup& setup, const Level& level, Certificate result, Meter& meter) {
  const CostData& cost = *setup.level.cost;
  restore_points(setup, level, result, meter);
  return {cost.sources().ordering.sums(result.source_potential),
          cost.targets().ordering.sums(result.target_potential),
          to_input(cost.sources(), result.row_means), result.error, result.mean_cost};
}

void add_change(std::span<double> values, std::span<const double> from,
                std::span<const double> to) {
  for (std::size_t k = 0; k < values.size(); ++k) values[k] += to[k] - from[k];
}

}  // namespace

/// The end of a stage, which can go on.
class Series::KeptKernel {
 public:
  KeptKernel(Problem problem, const Series& series, const Start& start)
      : problem_(std::move(problem)),
        modes_{series.eigensolver_, modes_in_use(series.settings_.options),
               series.settings_.options.keep_modes},
        job_(problem_, series.settings_.options, modes_.count, series.settings_.thresholds),
        iteration_(make_iteration(series.settings_.options, modes_)),
        dual_(job_.level, job_.setup.epsilon, job_.kernels, requests_) {
    modes_.modes = read_modes(job_.setup.level, start, modes_.count);
    modes_.known = modes_.modes.size() > 0;
    modes_.last_stage = true;
  }

  /// Returns whether it reached the tolerance, as far as the kernel can tell.
  bool solve(std::span<const double> g, double tolerance, Origin origin) {
    const bool adaptive = is_adaptive(job_.options.method);
    const double reachable = std::max(tolerance, truncated_error / 2);
    Truncation truncation(adaptive, tolerance);
    StageSpec spec{.epsilon = dual_.epsilon(),
                   .tolerance = reachable,
                   .final_tolerance = job_.options.tolerance,
                   .inexact = true,
                   .may_stall = adaptive,
                   .may_backtrack = adaptive,
                   .may_reject_start = adaptive && origin == Origin::guess};
    const auto run = [&](std::vector<double> from) {
      return run_stage({dual_, *iteration_, truncation, stage_}, spec, std::move(from),
                       job_.options.max_iterations, [](const Iterate&) { return true; });
    };
    Outcome outcome = run(on_targets(job_.setup.level, g));
    if (outcome.rejected_start) return false;
    // After a long drift it may lack entries that now matter, and corrections would gain little.
    if (outcome.reason == Reason::converged && tolerance < hidden_error() &&
        outcome.last.drift > dual_.kernel().accuracy().cutoff / 2) {
      spec.may_reject_start = false;
      outcome = run(dual_.target_potential(outcome.last.u));
    }
    x_ = std::move(outcome.last);
    solved_u_ = x_.u;
    return outcome.reason == Reason::converged;
  }

  /// The answer on this kernel, to its own problem.
  const Answer& answer(RowsView averaged) {
    if (answer_) return *answer_;
    Certificate found{dual_.source_potential(x_), dual_.target_potential(x_.u)};
    found.error = x_.error;
    if (averaged.columns > 0) {
      found.row_means =
          rows().sums(x_.plan.row_means(dual_.kernel(), on_targets(job_.setup.level, averaged)));
    }
    return answer_.emplace(answer_of(job_.setup, job_.level, std::move(found), job_.meter));
  }

  /// Adds to another problem's answer what cancels its gradient, down to the tolerance. Returns
  /// whether that worked.
  bool correct(Answer& other, std::span<const double> gradient, RowsView averaged,
               double tolerance) {
    const Answer before = answer(averaged);
    answer_.reset();
    dual_.correct(x_, on_targets(job_.setup.level, gradient));
    const double goal =
        std::max({tolerance / 2, contraction() * other.error / 2, dual_.rounding_error()});
    const Index limit = std::min(job_.options.max_iterations, most_steps);
    const Iterate from = x_;
    for (Index step = 0; step < limit && x_.error > goal; ++step)
      x_ = iteration_->step(dual_, x_, goal, stage_);
    drift_ = 0;
    for (std::size_t j = 0; j < solved_u_.size(); ++j)
      drift_ += x_.wanted[j] * std::abs(x_.u[j] - solved_u_[j]);
    drift_ = dual_.comm().sum(drift_) / x_.mass;
    if (!(x_.error < most_contraction * other.error && drift_ < most_change)) return false;
    const Answer& after = answer(averaged);
    add_change(other.source_potential, before.source_potential, after.source_potential);
    // The kernel's marginal lacks the defect, whose part in the mean of f decides the objective.
    const double of_defect = dual_.gain(from, x_) - (x_.value - from.value);
    for (double& value : other.source_potential)
      value += dual_.tau() * dual_.epsilon() * of_defect / x_.mass;
    add_change(other.target_potential, before.target_potential, after.target_potential);
    add_change(other.row_means.values, before.row_means.values, after.row_means.values);
    other.error = x_.error + contraction() * other.error;
    return true;
  }

  /// Whether it can serve a problem whose cost has changed by so much more.
  bool follows(const Level& level, double change) {
    change_ += change;
    const CostData& own = *job_.level.cost;
    return change_ <= most_change && level.cost->rows() == own.rows() &&
           level.cost->columns() == own.columns();
  }

  [[nodiscard]] double hidden_error() const { return sampled() ? sampled_error : truncated_error; }
  [[nodiscard]] const IndexMap& rows() const { return dual_.kernel().row_map(); }
  [[nodiscard]] const Job& job() const { return job_; }
  [[nodiscard]] Rows modes() const {
    const Side& targets = job_.setup.level.cost->targets();
    return modes_to_input(targets, modes_.modes, targets.duplicates);
  }

 private:
  [[nodiscard]] bool sampled() const { return dual_.kernel().stats().sampled; }
  [[nodiscard]] double contraction() const {
    return change_ / 4 + drift_ + (sampled() ? sampled_contraction : least_contraction);
  }

  Problem problem_;
  ModeCache modes_;
  Job job_;
  std::unique_ptr<Iteration> iteration_;
  MonitorRequests requests_;
  SemiDual dual_;
  Stage stage_;
  Iterate x_;
  std::vector<double> solved_u_;  ///< Before any correction.
  double drift_ = 0;              ///< The mean distance from there, in epsilons.
  std::optional<Answer> answer_;  ///< At x.
  double change_ = 0;             ///< Since the build.
};

Series::Series(const Options& options, const Thresholds& thresholds, Eigensolver& eigensolver)
    : settings_{.options = options, .thresholds = thresholds}, eigensolver_(eigensolver) {
  // The caller's arrays and a second problem lie beside the kernel, and get a quarter of its room.
  settings_.thresholds.plenty_bytes -= thresholds.plenty_bytes / 4;
}

Series::~Series() = default;

Index Series::passes() const {
  return passes_ + checks_.passes() + (kept_ ? kept_->job().meter.passes() : 0);
}

void Series::forget() {
  drop_kernel();
  modes_ = {};
}

void Series::drop_kernel() {
  if (!kept_) return;
  passes_ += kept_->job().meter.passes();
  modes_ = kept_->modes();
  kept_.reset();
}

bool Series::build_kernel(const Problem& problem, const Start& start, double tolerance,
                          Origin origin) {
  kept_ = std::make_unique<KeptKernel>(problem, *this, start);
  const bool solved = kept_->solve(start.target_potential, tolerance, origin);
  kind_ = kept_->job().kernels.kind();
  if (!solved) drop_kernel();
  return solved;
}

/// One problem, for passes over its own cost.
class Series::Checker {
 public:
  Checker(Series& series, const Problem& problem, RowsView averaged, Goal goal)
      : series_(series),
        setup_(set_up(problem, series.checks_)),
        level_(setup_.level.reduced()),
        averaged_(averaged),
        goal_(goal) {}

  Answer check(std::span<const double> g) {
    const IndexMap rows = series_.kept_ ? series_.kept_->rows() : IndexMap();
    Certificate result =
        certify(level_, setup_.epsilon, on_targets(setup_.level, g), rows, goal_.tolerance,
                series_.checks_, series_.kind_, on_targets(setup_.level, averaged_));
    gradient_ = to_input(setup_.level.cost->targets(), result.gradient);
    error_ = result.error;
    if (!goal_.certified) result.weightless.clear();
    return answer_of(setup_, level_, std::move(result), series_.checks_);
  }

  /// Checks and corrects g. None if that gains too little.
  std::optional<Answer> correct(KeptKernel& kept, std::vector<double>& g) {
    for (double before = infinity;; before = error_) {
      Answer answer = check(g);
      if (answer.error <= goal_.tolerance) return answer;
      if (!(answer.error < most_contraction * before)) return std::nullopt;
      if (!kept.correct(answer, gradient_, averaged_, goal_.tolerance)) return std::nullopt;
      if (!goal_.certified && answer.error <= goal_.tolerance) return answer;
      g = std::move(answer.target_potential);
    }
  }

  [[nodiscard]] const Level& level() const { return level_; }
  [[nodiscard]] double epsilon() const { return setup_.epsilon; }
  /// Of the last check.
  [[nodiscard]] double error() const { return error_; }

 private:
  Series& series_;
  Setup setup_;
  Level level_;
  RowsView averaged_;
  Goal goal_;
  std::vector<double> gradient_;
  double error_ = infinity;
};

Series::Answer Series::solve(const Problem& problem,
                             const std::optional<std::vector<double>>& guess, double change,
                             RowsView averaged, Goal goal) {
  Checker checker(*this, problem, averaged, goal);
  if (kept_ && !(guess && kept_->follows(checker.level(), change))) drop_kernel();
  Start start{checker.epsilon(),
              guess.value_or(std::vector<double>(problem.cost.local_targets().size()))};
  std::vector<double>& g = start.target_potential;
  if (std::isinf(goal.tolerance)) return checker.check(g);
  if (auto answer = kept_ ? checker.correct(*kept_, g) : std::nullopt) return std::move(*answer);

  drop_kernel();
  start.target_modes = modes_;
  if (!guess || !build_kernel(problem, start, goal.tolerance, Origin::guess)) {
    if (const std::optional<Start> near = approach(problem, settings_, eigensolver_, passes_))
      build_kernel(problem, *near, goal.tolerance, Origin::larger_epsilon);
  }
  const bool warm = kept_ != nullptr;
  if (warm) {
    const Answer& own = kept_->answer(averaged);
    if (!goal.certified && goal.tolerance >= kept_->hidden_error()) return own;
    if (!(checker.error() < kept_->hidden_error())) g = own.target_potential;
    if (auto answer = checker.correct(*kept_, g)) return std::move(*answer);
  }

  drop_kernel();
  SolverSettings settings = settings_;
  settings.options.tolerance = goal.tolerance;
  const auto solution = solve_in_place(problem, settings, eigensolver_, warm ? &start : nullptr);
  passes_ += solution->summary.passes;
  kind_ = solution->kernel();
  Answer answer = checker.check(solution->target.potential);
  answer.error = solution->summary.marginal_error;
  answer.reason = solution->summary.reason;
  answer.message = solution->summary.message;
  return answer;
}

}  // namespace sknr
