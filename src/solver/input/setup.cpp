#include "solver/input/setup.hpp"

#include <algorithm>
#include <cmath>
#include <iomanip>

#include "cost/feasibility.hpp"
#include "cost/statistics.hpp"
#include "solver/input/agreement.hpp"
#include "support/message.hpp"
#include "support/naming.hpp"

namespace sknr {
namespace {

/// Totals that differ by less, relatively, are equal but for rounding to floats.
constexpr double total_mismatch = 1e-6;
/// Over the costs' standard deviation.
constexpr double default_epsilon = 0.05;

/// Empty if no rank gave any.
std::vector<double> given_weights(const Problem& problem, Input input) {
  const CostData& cost = problem.cost.data();
  const bool source = input == Input::source_weights;
  const Side& side = source ? cost.sources() : cost.targets();
  const std::vector<double>& part = source ? problem.source_weights : problem.target_weights;
  const char* name = source ? "source weights" : "target weights";
  if (!cost.comm().any(!part.empty())) return {};

  std::vector<double> weights = gather_side(cost.comm(), side, part, name, input);
  for (Index i = 0; i < side.size; ++i) {
    if (const double weight = weights[side.ordering.position(i)]; weight < 0) {
      throw InputError(
          message("the ", name, " hold ", weight, ", which is negative, at position ", i), input);
    }
  }
  const double total = accurate_sum(weights);
  if (total == 0) throw InputError(message("the ", name, " are all zero"), input);
  if (!problem.normalize && !(total > 1e-150 && total < 1e150)) {
    throw InputError(message("the sum of the ", name, " is outside 1e-150 to 1e150; rescale them"),
                     input);
  }
  if (problem.normalize) {
    const double largest = std::ranges::max(weights);
    for (double& weight : weights) weight /= largest;
    const double scaled_total = accurate_sum(weights);
    for (double& weight : weights) weight /= scaled_total;
  }
  return weights;
}

void set_weights(const Problem& problem, Level& level) {
  std::vector<double> a = given_weights(problem, Input::source_weights);
  std::vector<double> b = given_weights(problem, Input::target_weights);
  const auto fill_in = [&](std::vector<double>& own, Index size, const std::vector<double>& other) {
    const double total = problem.rho.balanced() && !other.empty() ? accurate_sum(other) : 1;
    if (own.empty()) own.assign(size, total / static_cast<double>(size));
  };
  fill_in(a, level.cost->rows(), b);
  fill_in(b, level.cost->columns(), a);
  if (problem.rho.balanced()) {
    const double source_total = accurate_sum(a);
    const double target_total = accurate_sum(b);
    if (std::abs(source_total - target_total) >
        total_mismatch * std::max(source_total, target_total)) {
      throw InputError(
          message(std::setprecision(10), "the source weights sum to ", source_total,
                  " but the target weights to ", target_total,
                  spelled("; use {normalize} to make both 1, or {rho} to let mass change")),
          Input::target_weights);
    }
    for (double& weight : b) weight *= source_total / target_total;
  }
  level.source_weights = Weights(std::move(a));
  level.target_weights = Weights(std::move(b));
}

void check_parameters(const Problem& problem) {
  if (problem.epsilon && !(*problem.epsilon > 0 && std::isfinite(*problem.epsilon))) {
    throw InputError(
        message("epsilon must be positive and finite, not ", describe(*problem.epsilon)));
  }
  for (const double rho : {problem.rho.source, problem.rho.target}) {
    if (!(rho > 0)) throw InputError(message("rho must be positive, not ", describe(rho)));
  }
}

/// Sets the unit and epsilon, from as few passes as they need.
void set_scale(const Problem& problem, Setup& setup, Meter& meter) {
  const CostData& cost = *setup.level.cost;
  const bool from_moments = problem.scale == Scale::mean || problem.scale == Scale::max;
  const Moments moments = from_moments || !problem.epsilon ? cost_moments(cost, meter) : Moments{};
  if (problem.scale == Scale::mean) setup.unit = moments.mean;
  if (problem.scale == Scale::max) setup.unit = moments.highest;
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

std::vector<double> gather_side(const Communicator& comm, const Side& side,
                                std::span<const double> part, const char* name, Input input) {
  const std::vector<double> all = comm.concatenate(part);
  if (std::ssize(all) != side.size) {
    throw InputError(
        message("the ", name, " have ", all.size(), " entries for ", side.size, " points"), input);
  }
  const auto bad = std::ranges::find_if(all, [](double value) { return !std::isfinite(value); });
  if (bad != all.end()) {
    throw InputError(
        message("the ", name, " hold ", describe(*bad), " at position ", bad - all.begin()), input);
  }
  return side.ordering.from_input(all);
}

Setup set_up(const Problem& problem, Meter& meter) {
  Setup setup;
  Level& level = setup.level;
  const CostData& cost = problem.cost.data();
  level.cost = {std::make_shared<Cost>(problem.cost), &cost};
  cost.comm().together([&] { check_parameters(problem); });
  require_same_problem(cost.comm(), problem);
  set_weights(problem, level);
  Support support = check_support(cost, level.source_weights.values(),
                                  level.target_weights.values(), problem.rho, meter);
  level.forbids_pairs = support.forbids_pairs;
  level.isolated = std::move(support.isolated);
  set_scale(problem, setup, meter);
  level.rho = {problem.rho.source * setup.unit, problem.rho.target * setup.unit};
  return setup;
}

void check_options(const Options& options, const Setup& setup) {
  const Communicator& comm = setup.level.cost->comm();
  comm.together([&] {
    if (!(options.tolerance >= 0 && std::isfinite(options.tolerance))) {
      throw InputError(message("the tolerance must be finite and not negative, not ",
                               describe(options.tolerance)));
    }
    if (options.max_iterations < 0) throw InputError("max-iterations must not be negative");
    if (options.modes.value_or(0) < 0) throw InputError("the number of modes must not be negative");
    if (options.method == Method::sk && options.modes.value_or(0) > 0) {
      throw InputError("the method sk uses no modes; choose sknr or auto");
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
