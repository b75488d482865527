#include "solver/input/setup.hpp"

#include <algorithm>
#include <cmath>
#include <iomanip>
#include <optional>
#include <tuple>

#include "cost/feasibility.hpp"
#include "cost/statistics.hpp"
#include "kernel/factors/factored_gibbs.hpp"
#include "solver/input/agreement.hpp"
#include "support/message.hpp"
#include "support/naming.hpp"

namespace sknr {
namespace {

/// Over the costs' standard deviation.
constexpr double default_epsilon = 0.05;

/// None if no rank gave any.
std::optional<Weights> given_weights(const Problem& problem, const Side& side, Input input) {
  const Communicator& comm = side.layout.comm();
  const bool source = input == Input::source_weights;
  const std::vector<double>& part = source ? problem.source_weights : problem.target_weights;
  const char* name = source ? "source weights" : "target weights";
  if (!comm.any(!part.empty())) return std::nullopt;

  std::vector<double> weights = read_side(side, part, name, input, 0);
  const double largest = comm.max(weights.empty() ? 0 : std::ranges::max(weights));
  if (largest == 0) throw InputError(message("the ", name, " are all zero"), input);
  if (problem.normalize) {
    for (double& weight : weights) weight /= largest;
    const double total = comm.reproducible_sum(weights);
    for (double& weight : weights) weight /= total;
  }
  Weights given(comm, std::move(weights));
  if (!(given.total() > 1e-150 && given.total() < 1e150)) {
    throw InputError(message("the sum of the ", name, " is outside 1e-150 to 1e150; rescale them"),
                     input);
  }
  return given;
}

/// Sets the unit and epsilon, from as few passes as they need.
void set_scale(const Problem& problem, Setup& setup, Meter& meter) {
  const CostData& cost = *setup.level.cost;
  Spread moments;
  if (problem.scale == Scale::max) {
    const Moments all = cost_moments(cost, meter);
    moments = {all.mean, all.deviation};
    setup.unit = all.highest;
  } else if (problem.scale == Scale::mean || !problem.epsilon) {
    moments = cost_spread(cost, meter);
  }
  if (problem.scale == Scale::mean) setup.unit = moments.mean;
  if (problem.scale == Scale::median) setup.unit = cost_median(cost, meter);
  if (!(setup.unit > 0)) {
    throw InputError(message("the statistic that scales the cost is ", setup.unit,
                             ", but must be positive; choose another scale"));
  }
  // With equal costs the plan is the same at every epsilon, and any of the costs' size will do.
  const bool equal = moments.deviation <= 0x1p-50 * std::abs(moments.mean);
  const double spread = equal ? std::max(std::abs(moments.mean), 1.0) : moments.deviation;
  setup.epsilon = problem.epsilon ? *problem.epsilon * setup.unit : default_epsilon * spread;
  if (!(setup.epsilon > 1e-290 && setup.epsilon < 1e290)) {
    throw InputError(message("epsilon is ", describe(setup.epsilon),
                             ", outside 1e-290 to 1e290; rescale the cost"));
  }
}

}  // namespace

std::vector<double> read_side(const Side& side, std::span<const double> part, const char* name,
                              Input input, double least) {
  const Layout given = Layout::of(side.input.comm(), std::ssize(part));
  if (given.size() != side.size()) {
    throw InputError(
        message("the ", name, " have ", given.size(), " entries for ", side.size(), " points"),
        input);
  }
  given.comm().together([&] {
    const auto bad = std::ranges::find_if(
        part, [&](double value) { return !std::isfinite(value) || value < least; });
    if (bad == part.end()) return;
    throw InputError(
        message("the ", name, " hold ",
                std::isfinite(*bad) ? message(*bad, ", which is negative,") : describe(*bad),
                " at position ", given.own().begin + (bad - part.begin())),
        input);
  });
  return side.ordering.fetch(IndexMap(given, indices(side.input.own())).fetch(part));
}

std::pair<Weights, Weights> read_weights(const Problem& problem, const Side& sources,
                                         const Side& targets) {
  const Communicator& comm = sources.layout.comm();
  std::optional<Weights> a = given_weights(problem, sources, Input::source_weights);
  std::optional<Weights> b = given_weights(problem, targets, Input::target_weights);
  const auto fill_in = [&](std::optional<Weights>& own, const Side& side,
                           const std::optional<Weights>& other) {
    const double total = problem.rho.balanced() && other ? other->total() : 1;
    if (!own)
      own.emplace(comm,
                  std::vector(side.layout.own().size(), total / static_cast<double>(side.size())));
  };
  fill_in(a, sources, b);
  fill_in(b, targets, a);
  if (problem.rho.balanced() && a->total() != b->total()) {
    if (std::abs(a->total() - b->total()) > total_mismatch * std::max(a->total(), b->total())) {
      throw InputError(
          message(std::setprecision(10), "the source weights sum to ", a->total(),
                  " but the target weights to ", b->total(),
                  spelled("; use {normalize} to make both 1, or {rho} to let mass change")),
          Input::target_weights);
    }
    std::vector<double> scaled(b->values().begin(), b->values().end());
    for (double& weight : scaled) weight *= a->total() / b->total();
    b.emplace(comm, std::move(scaled));
  }
  return {std::move(*a), std::move(*b)};
}

void check_parameters(const Communicator& comm, const Problem& problem) {
  comm.together([&] {
    if (problem.epsilon && !(*problem.epsilon > 0 && std::isfinite(*problem.epsilon))) {
      throw InputError(
          message("epsilon must be positive and finite, not ", describe(*problem.epsilon)));
    }
    for (const double rho : {problem.rho.source, problem.rho.target}) {
      if (!(rho > 0)) throw InputError(message("rho must be positive, not ", describe(rho)));
    }
  });
  require_same_problem(comm, problem);
}

Setup set_up(const Problem& problem, Meter& meter) {
  Setup setup;
  Level& level = setup.level;
  const CostData& cost = problem.cost.data();
  level.cost = {std::make_shared<Cost>(problem.cost), &cost};
  check_parameters(cost.comm(), problem);
  std::tie(level.source_weights, level.target_weights) =
      read_weights(problem, cost.sources(), cost.targets());
  Support support = check_support(cost, level.source_weights.values(),
                                  level.target_weights.values(), problem.rho, meter);
  level.forbids_pairs = support.forbids_pairs;
  level.isolated = std::move(support.isolated);
  set_scale(problem, setup, meter);
  level.rho = {problem.rho.source * setup.unit, problem.rho.target * setup.unit};
  return setup;
}

void check_tolerance(double tolerance) {
  if (!(tolerance >= 0 && std::isfinite(tolerance))) {
    throw InputError(
        message("the tolerance must be finite and not negative, not ", describe(tolerance)));
  }
}

void check_options(const Options& options, const Setup& setup) {
  const Communicator& comm = setup.level.cost->comm();
  comm.together([&] {
    check_tolerance(options.tolerance);
    if (options.max_iterations < 0)
      throw InputError(spelled("{max-iterations} must not be negative"));
    if (options.modes.value_or(0) < 0) throw InputError("the number of modes must not be negative");
    if (options.method == Method::sk && options.modes.value_or(0) > 0) {
      throw InputError("the method sk uses no modes; choose sknr or auto");
    }
    if (is_factored(options.storage) && !has_factors(*setup.level.cost)) {
      throw InputError(
          "lattice and grid storage need the squared distance between points in at most three "
          "dimensions");
    }
    double above = std::numeric_limits<double>::infinity();
    for (const double epsilon : options.schedule.value_or(std::vector<double>())) {
      if (!(epsilon < above && epsilon * setup.unit > setup.epsilon)) {
        throw InputError(message("the schedule must fall, and stay above epsilon ",
                                 setup.epsilon / setup.unit, ", but it holds ", describe(epsilon)));
      }
      above = epsilon;
    }
  });
  require_same_options(comm, options);
}

}  // namespace sknr
