#include "solver/descent.hpp"

#include <algorithm>
#include <cmath>
#include <iomanip>
#include <utility>

#include "parallel/message.hpp"
#include "solver/newton_krylov.hpp"
#include "solver/sknr.hpp"

namespace sknr {
namespace {

Index mode_count(const Options& options) {
  return options.modes.value_or(options.method == Method::sknr ? 30 : 0);
}

Setup checked_setup(const Problem& problem, const Options& options, Meter& meter) {
  Setup setup = set_up(problem, meter);
  check_options(options, setup);
  return setup;
}

std::string explain(const Outcome& outcome, double error, const Options& options) {
  std::string measured = message(std::setprecision(3), "the marginal error is ", error,
                                 ", and the tolerance ", options.tolerance);
  switch (outcome.reason) {
    case Reason::converged:
      return measured;
    case Reason::max_iterations:
      return message("reached the limit of ", options.max_iterations, " iterations; ", measured);
    case Reason::precision_limit:
      return "double precision cannot reach the tolerance at this epsilon; " + measured;
    case Reason::infeasible:
      return "the forbidden pairs leave no feasible plan: " + outcome.detail + "; " + measured;
    case Reason::stalled:
      return "the error stopped falling; " + measured;
    case Reason::interrupted:
      break;
  }
  return "stopped on request; " + measured;
}

}  // namespace

Rows modes_to_input(const CostData& cost, const Modes& modes) {
  const Side& side = cost.targets();
  Rows rows = Rows::zeros(side.local.size(), modes.size());
  for (Index k = 0; k < modes.size(); ++k) {
    const auto mode = side.ordering.to_input(cost.comm().concatenate(modes.vectors[k]), side.local);
    for (Index j = 0; j < rows.rows; ++j) rows.row(j)[k] = mode[j];
  }
  return rows;
}

Modes modes_from_input(const CostData& cost, const Rows& rows, Index most) {
  const Communicator& comm = cost.comm();
  const Index count = comm.max(rows.columns);
  if (comm.any(std::ssize(rows.values) != rows.rows * count)) {
    throw InputError("ranks disagree on the number of starting modes", Input::start);
  }
  const Range owned = ColumnLayout(comm, cost.columns()).owned();
  Modes modes;
  std::vector<double> part(rows.rows);
  for (Index k = 0; k < std::min(count, most); ++k) {
    for (Index j = 0; j < rows.rows; ++j) part[j] = rows.row(j)[k];
    const auto mode = gather_side(comm, cost.targets(), part, "starting modes", Input::start);
    modes.vectors.emplace_back(mode.begin() + owned.begin, mode.begin() + owned.end);
  }
  return modes;
}

Descent::Descent(const Problem& problem, const SolverSettings& settings, Eigensolver& eigensolver)
    : problem_(problem),
      settings_(settings),
      setup_(checked_setup(problem, settings.options, meter_)),
      comm_(setup_.level.cost->comm()),
      traffic_before_(comm_.traffic()),
      modes_{eigensolver, mode_count(settings.options), settings.options.keep_modes},
      kernel_(kernel_budget(setup_.level, settings.options, modes_.count), meter_),
      trust_(settings.options) {
  if (settings.options.method == Method::automatic) {
    iteration_ = std::make_unique<NewtonKrylov>(modes_, settings.prefix);
  } else {
    iteration_ = std::make_unique<SkNr>(modes_);
  }
}

std::shared_ptr<Solution> Descent::run(const Start* start) {
  if (start != nullptr) {
    begin_at(*start);
    const Ladder ladder(setup_, settings_.options, &position_, meter_);
    enter_level(ladder.rung().stride);
    position_.g = level().carry_from(setup_.level, std::move(position_.g));
    if (std::shared_ptr<Solution> solution = climb_down(ladder)) return solution;
  }
  const Ladder ladder(setup_, settings_.options, nullptr, meter_);
  enter_level(ladder.rung().stride);
  position_ = {std::vector<double>(level().cost->columns())};
  return climb_down(ladder);
}

void Descent::enter_level(Index stride) {
  stride_ = stride;
  coarse_ = stride > 1 ? std::make_unique<Level>(setup_.level.coarsened(stride)) : nullptr;
}

std::shared_ptr<Solution> Descent::climb_down(Ladder ladder) {
  for (;;) {
    const Rung rung = ladder.rung();
    SemiDual dual(level(), rung.epsilon, kernel_, ballot_);
    Outcome outcome = solve_stage(dual, rung);
    const Reason reason = outcome.reason;
    if (outcome.bad_start) return nullptr;
    if (reason == Reason::stalled && rung.may_retreat) {
      ladder.retreat(outcome.last.error);
    } else if (rung.last || reason == Reason::interrupted || reason == Reason::infeasible) {
      return conclude(dual, std::move(outcome), rung.last);
    } else {
      ladder.descend(summary_.stages.back().iterations, level(), kernel_.census().support);
    }
    advance(dual, outcome, ladder.rung().stride);
  }
}

void Descent::begin_at(const Start& start) {
  const CostData& cost = *setup_.level.cost;
  if (comm_.any(!(start.epsilon >= 0 && std::isfinite(start.epsilon)))) {
    throw InputError("the start's epsilon must be finite and not negative", Input::start);
  }
  position_ = {gather_side(comm_, cost.targets(), start.target_potential, "starting potentials",
                           Input::start),
               std::max(comm_.max(start.epsilon), setup_.epsilon)};
  modes_.modes = modes_from_input(cost, start.target_modes, modes_.count);
  const Index possible = std::min(cost.rows(), cost.columns()) - 1;
  modes_.known = modes_.modes.size() >= std::min(modes_.count, possible);
  if (!modes_.known) modes_.modes = {};
}

Outcome Descent::solve_stage(SemiDual& dual, const Rung& rung) {
  const LogStage log_stage(rung.last ? "SKNR last stage" : "SKNR ladder");
  const Index passes_before = summary_.passes;
  Stage& stage = summary_.stages.emplace_back(
      Stage{rung.epsilon, level().cost->rows(), level().cost->columns()});
  modes_.last_stage = rung.last;
  Outcome outcome = StageRun(dual, *iteration_, trust_, rung, stage)
                        .run(predict(rung.epsilon), settings_.options.max_iterations,
                             [&](const Iterate& x) { return report(dual, x); });
  // The paper's spectral warm start: a stage of the user's schedule gives its modes to the next.
  const bool goes_on =
      outcome.reason != Reason::interrupted && outcome.reason != Reason::infeasible;
  if (!rung.last && !rung.loose && goes_on) modes_.refresh(dual, outcome.last, stage);
  summary_.passes = meter_.passes();
  stage.passes = summary_.passes - passes_before;
  summary_.iterations += stage.iterations;
  return outcome;
}

/// g is nearly linear in a small epsilon, so two stages tell where the third will end.
std::vector<double> Descent::predict(double epsilon) const {
  std::vector<double> g = position_.g;
  const bool falling =
      previous_ && epsilon < position_.epsilon && position_.epsilon < previous_->epsilon;
  if (!falling || settings_.options.method != Method::automatic) return g;
  const double reach =
      std::min(0.5, (position_.epsilon - epsilon) / (previous_->epsilon - position_.epsilon));
  for (std::size_t j = 0; j < g.size(); ++j) g[j] += reach * (g[j] - previous_->g[j]);
  return g;
}

void Descent::advance(const SemiDual& dual, const Outcome& outcome, Index stride) {
  previous_.reset();
  if (stride == stride_) {
    if (position_solved_) previous_ = std::move(position_);
    position_ = {dual.target_potential(outcome.last.u), dual.epsilon()};
    position_solved_ = outcome.reason == Reason::converged;
    return;
  }
  const std::unique_ptr<Level> coarser = std::move(coarse_);
  enter_level(stride);
  position_ = {carried(dual, outcome.last, level()), dual.epsilon()};
  position_solved_ = false;
}

std::vector<double> Descent::carried(const SemiDual& dual, const Iterate& x, const Level& to) {
  return dual.level().carry_to(to, dual.epsilon(), dual.source_potential(x),
                               dual.target_potential(x.u), meter_);
}

bool Descent::report(const SemiDual& dual, const Iterate& x) {
  const Progress& progress = summary_.history.emplace_back(
      Progress{std::ssize(summary_.stages) - 1, dual.epsilon(), summary_.stages.back().iterations,
               meter_.passes(), meter_.seconds(), x.error, dual.objective(x)});
  if (settings_.observer.iteration) settings_.observer.iteration(progress);
  if (settings_.monitor) ballot_.own = std::max(ballot_.own, settings_.monitor(progress));

  const Request request = std::exchange(ballot_.agreed, Request::proceed);
  if (request != Request::proceed && comm_.any(static_cast<bool>(settings_.checkpoint))) {
    const CostData& cost = *setup_.level.cost;
    const Start state{
        dual.epsilon(),
        cost.targets().ordering.to_input(carried(dual, x, setup_.level), cost.targets().local),
        modes_to_input(cost, modes_.modes)};
    if (settings_.checkpoint) settings_.checkpoint(state);
  }
  return request != Request::stop;
}

std::shared_ptr<Solution> Descent::conclude(const SemiDual& dual, Outcome outcome, bool last) {
  const Level& full = setup_.level;
  Certificate result = last && outcome.certificate
                           ? std::move(*outcome.certificate)
                           : certify(full, setup_.epsilon, carried(dual, outcome.last, full),
                                     full.cost->own_rows(), settings_.options.tolerance, meter_);
  if (!result.weightless.empty()) {
    const std::vector<double> g =
        full.best_response(setup_.epsilon, result.source_potential, result.weightless, meter_);
    for (std::size_t k = 0; k < g.size(); ++k) result.target_potential[result.weightless[k]] = g[k];
  }
  if (!std::isfinite(result.error + result.transport_cost + result.objective)) {
    throw InputError("the plan's mass or cost is beyond the range of doubles; rescale the problem");
  }

  auto solution = std::make_shared<Solution>(problem_.cost, full, setup_.epsilon,
                                             std::move(result.source_potential),
                                             std::move(result.target_potential));
  solution->target_modes = modes_to_input(*full.cost, modes_.modes);
  summarise(outcome, result);
  solution->summary = std::move(summary_);
  return solution;
}

void Descent::summarise(const Outcome& outcome, const Certificate& certificate) {
  const Options& options = settings_.options;
  Summary& summary = summary_;
  summary.reason = outcome.reason;
  summary.message = explain(outcome, certificate.error, options);
  summary.sources = setup_.level.cost->rows();
  summary.targets = setup_.level.cost->columns();
  summary.epsilon = setup_.epsilon;
  summary.ranks = comm_.size();
  summary.method = options.method;
  summary.storage = kernel_.census().storage;
  if (summary.storage != Storage::online && options.storage != Storage::automatic) {
    summary.storage = options.storage;
  }
  summary.marginal_error = certificate.error;
  summary.transport_cost = certificate.transport_cost;
  summary.objective = certificate.objective;
  summary.stages.back().passes += meter_.passes() - summary.passes;
  summary.passes = meter_.passes();

  const Traffic traffic = comm_.traffic();
  const auto slowest = [&](Phase phase) { return comm_.max(meter_.seconds(phase)); };
  summary.profile = {slowest(Phase::build),
                     slowest(Phase::pass),
                     slowest(Phase::preconditioner),
                     slowest(Phase::eigensolve),
                     slowest(Phase::exchange),
                     comm_.max(traffic.messages - traffic_before_.messages),
                     comm_.max(traffic.bytes - traffic_before_.bytes),
                     comm_.max(kernel_.bytes()),
                     kernel_.census().imbalance};
  summary.peak_memory_bytes = comm_.max(peak_resident_bytes());
  summary.seconds = comm_.max(meter_.seconds());
}

}  // namespace sknr
