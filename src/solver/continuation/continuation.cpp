#include "solver/continuation/continuation.hpp"

#include <algorithm>
#include <cmath>
#include <iomanip>
#include <utility>

#include "solver/dual/near_product.hpp"
#include "solver/method/newton_krylov.hpp"
#include "solver/method/sknr.hpp"
#include "support/message.hpp"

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

/// A whole vector over the distinct targets, from this rank's part of one over all of them.
std::vector<double> merged_start(const Level& given, std::span<const double> part,
                                 const char* name) {
  const Side& side = given.cost->targets();
  return side.duplicates.means(gather_side(given.cost->comm(), side, part, name, Input::start),
                               given.target_weights.values());
}

/// A stranded point's potential is +∞. It gets a finite one at which its wanted mass underflows.
void restore_stranded(const Level& given, const Level& solved, double epsilon,
                      Certificate& result) {
  if (given.stranded.sources.empty() && given.stranded.targets.empty()) return;
  const auto restore = [&](std::span<const Index> points, const Weights& weights, double rho,
                           std::vector<double>& potential) {
    constexpr double underflow = 1200;  // exp(-1200) × the largest total is 0.
    for (const Index k : points) {
      potential[k] = std::min(underflow * rho, std::numeric_limits<double>::max());
      result.objective += rho * weights.values()[k];
    }
  };
  restore(given.stranded.sources, given.source_weights, given.rho.source, result.source_potential);
  restore(given.stranded.targets, given.target_weights, given.rho.target, result.target_potential);
  result.objective += epsilon * (given.source_weights.total() * given.target_weights.total() -
                                 solved.source_weights.total() * solved.target_weights.total());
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

Rows modes_to_input(const CostData& cost, const Modes& modes, const Duplicates& merged) {
  const Side& side = cost.targets();
  Rows rows = Rows::zeros(side.local.size(), modes.size());
  for (Index k = 0; k < modes.size(); ++k) {
    const auto mode = side.ordering.to_input(
        merged.expanded(cost.comm().concatenate(modes.vectors[k])), side.local);
    for (Index j = 0; j < rows.rows; ++j) rows.row(j)[k] = mode[j];
  }
  return rows;
}

Modes modes_from_input(const Level& given, const Rows& rows, Index most) {
  const CostData& cost = *given.cost;
  const Communicator& comm = cost.comm();
  const Index count = comm.max(rows.columns);
  if (comm.any(std::ssize(rows.values) != rows.rows * count)) {
    throw InputError("ranks disagree on the number of starting modes", Input::start);
  }
  Modes modes;
  std::vector<double> part(rows.rows);
  for (Index k = 0; k < std::min(count, most); ++k) {
    for (Index j = 0; j < rows.rows; ++j) part[j] = rows.row(j)[k];
    const auto mode = merged_start(given, part, "starting modes");
    const Range owned = ColumnLayout(comm, std::ssize(mode)).owned();
    modes.vectors.emplace_back(mode.begin() + owned.begin, mode.begin() + owned.end);
  }
  return modes;
}

Descent::Descent(const Problem& problem, const SolverSettings& settings, Eigensolver& eigensolver)
    : problem_(problem),
      settings_(settings),
      setup_(checked_setup(problem, settings.options, meter_)),
      given_(std::exchange(setup_.level, setup_.level.reduced())),
      comm_(setup_.level.cost->comm()),
      traffic_before_(comm_.traffic()),
      modes_{eigensolver, mode_count(settings.options), settings.options.keep_modes},
      kernel_(kernel_budget(setup_.level, settings.options, modes_.count), meter_,
              settings.thresholds),
      trust_(settings.options) {
  if (settings.options.method == Method::automatic) {
    iteration_ = std::make_unique<NewtonKrylov>(modes_, settings.options.tolerance);
  } else {
    iteration_ = std::make_unique<SkNr>(modes_);
  }
}

std::shared_ptr<Solution> Descent::run(const Start* start) {
  if (start != nullptr) {
    begin_at(*start);
    Ladder ladder(setup_, settings_.options, settings_.thresholds, &position_, meter_);
    position_.g = ladder.level()->averaged(std::move(position_.g), setup_.level, setup_.level);
    if (std::shared_ptr<Solution> solution = climb_down(ladder)) return solution;
  }
  Ladder ladder(setup_, settings_.options, settings_.thresholds, nullptr, meter_);
  position_ = {std::vector<double>(ladder.level()->cost->columns())};
  return climb_down(ladder);
}

std::shared_ptr<Solution> Descent::climb_down(Ladder& ladder) {
  for (;;) {
    const Rung rung = ladder.rung();
    const std::shared_ptr<const Level> level = ladder.level();
    SemiDual dual(*level, rung.epsilon, kernel_, ballot_);
    Outcome outcome = solve_stage(dual, rung);
    const Reason reason = outcome.reason;
    if (outcome.bad_start) return nullptr;
    if (reason == Reason::stalled && rung.may_retreat) {
      ladder.retreat(outcome.last.error);
    } else if (rung.last || reason == Reason::interrupted || reason == Reason::infeasible) {
      return conclude(dual, std::move(outcome), rung.last);
    } else {
      ladder.descend(dual, outcome.last, summary_.stages.back().iterations);
    }
    advance(dual, outcome, *ladder.level());
  }
}

void Descent::begin_at(const Start& start) {
  const CostData& cost = *setup_.level.cost;
  if (comm_.any(!(start.epsilon >= 0 && std::isfinite(start.epsilon)))) {
    throw InputError("the start's epsilon must be finite and not negative", Input::start);
  }
  position_ = {merged_start(given_, start.target_potential, "starting potentials"),
               std::max(comm_.max(start.epsilon), setup_.epsilon)};
  const Index wanted = std::min({modes_.count, cost.rows() - 1, cost.columns() - 1});
  modes_.modes = modes_from_input(given_, start.target_modes, wanted);
  modes_.known = modes_.modes.size() == wanted;
  if (!modes_.known) modes_.modes = {};
}

Outcome Descent::solve_stage(SemiDual& dual, const Rung& rung) {
  const LogStage log_stage(rung.last ? "SKNR last stage" : "SKNR ladder");
  const Index passes_before = summary_.passes;
  const CostData& cost = *(dual.level().cost == setup_.level.cost ? given_ : dual.level()).cost;
  Stage& stage = summary_.stages.emplace_back(Stage{rung.epsilon, cost.rows(), cost.columns()});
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
  if (!trend_ || epsilon >= position_.epsilon || settings_.options.method != Method::automatic)
    return g;
  const double reach = std::min(0.5, (position_.epsilon - epsilon) / trend_->epsilon);
  for (std::size_t j = 0; j < g.size(); ++j) g[j] += reach * trend_->g[j];
  return g;
}

void Descent::advance(const SemiDual& dual, const Outcome& outcome, const Level& next) {
  std::vector<double> g = dual.target_potential(outcome.last.u);
  const bool solved = outcome.reason == Reason::converged;
  trend_.reset();
  if (std::exchange(position_solved_, solved) && solved && dual.epsilon() < position_.epsilon) {
    std::vector<double> change(g.size());
    std::ranges::transform(g, position_.g, change.begin(), std::minus());
    trend_ = {next.averaged(std::move(change), dual.level(), setup_.level),
              position_.epsilon - dual.epsilon()};
  }
  position_ = {&next == &dual.level() ? std::move(g) : carried(dual, outcome.last, next),
               dual.epsilon()};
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
    const Side& side = given_.cost->targets();
    const std::vector<double> g = side.duplicates.expanded(carried(dual, x, setup_.level));
    const Start state{dual.epsilon(), side.ordering.to_input(g, side.local),
                      modes_to_input(*given_.cost, modes_.modes, side.duplicates)};
    if (settings_.checkpoint) settings_.checkpoint(state);
  }
  return request != Request::stop;
}

/// For a solve that ends above its epsilon. Under penalties, the potentials of a higher one may
/// there give a mass beyond the range of doubles.
Certificate Descent::certify_early(const SemiDual& dual, const Iterate& x) {
  const Level& full = setup_.level;
  const auto check = [&](std::vector<double> g) {
    return certify(full, setup_.epsilon, std::move(g), full.cost->own_rows(),
                   settings_.options.tolerance, meter_);
  };
  Certificate first = check(carried(dual, x, full));
  if (full.rho.balanced()) return first;
  full.match_masses(setup_.epsilon, first.source_potential, first.target_potential);
  return check(std::move(first.target_potential));
}

std::shared_ptr<Solution> Descent::conclude(const SemiDual& dual, Outcome outcome, bool last) {
  const Level& full = setup_.level;
  Certificate result = last && outcome.certificate ? std::move(*outcome.certificate)
                                                   : certify_early(dual, outcome.last);
  std::optional<double> cost_term;
  if (outcome.reason != Reason::interrupted) {
    const double tolerance = settings_.options.tolerance;
    cost_term = refine_near_product(full, setup_.epsilon, tolerance, result, meter_);
    if (cost_term && result.error <= tolerance) outcome.reason = Reason::converged;
    if (cost_term) summary_.history.back().objective = result.objective;
  }
  if (!result.weightless.empty()) {
    const std::vector<double> g =
        full.best_response(setup_.epsilon, result.source_potential, result.weightless, meter_);
    for (std::size_t k = 0; k < g.size(); ++k) result.target_potential[result.weightless[k]] = g[k];
  }
  restore_stranded(given_, full, setup_.epsilon, result);
  if (!std::isfinite(result.error + result.transport_cost + result.objective)) {
    throw InputError("the plan's mass or cost is beyond the range of doubles; rescale the problem");
  }

  const CostData& cost = *given_.cost;
  auto solution = std::make_shared<Solution>(
      problem_.cost, given_, setup_.epsilon,
      cost.sources().duplicates.expanded(std::move(result.source_potential)),
      cost.targets().duplicates.expanded(std::move(result.target_potential)));
  solution->target_modes = modes_to_input(cost, modes_.modes, cost.targets().duplicates);
  solution->cost_term = cost_term;
  summarise(outcome, result);
  solution->summary = std::move(summary_);
  return solution;
}

void Descent::summarise(const Outcome& outcome, const Certificate& certificate) {
  const Options& options = settings_.options;
  Summary& summary = summary_;
  summary.reason = outcome.reason;
  summary.message = explain(outcome, certificate.error, options);
  summary.sources = given_.cost->rows();
  summary.targets = given_.cost->columns();
  summary.epsilon = setup_.epsilon;
  summary.ranks = comm_.size();
  summary.method = options.method;
  summary.storage = kernel_.census().storage;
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
