#include "solver/result/job.hpp"

#include <algorithm>
#include <iomanip>
#include <limits>
#include <utility>

#include "solver/dual/near_product.hpp"
#include "solver/input/memory_budget.hpp"
#include "support/message.hpp"

namespace sknr {
namespace {

Setup checked_setup(const Problem& problem, const Options& options, Meter& meter) {
  Setup setup = set_up(problem, meter);
  check_options(options, setup);
  return setup;
}

Index gathered_targets(const Problem& problem) {
  const Communicator& comm = problem.cost.data().comm();
  return problem.gather_targets && comm.size() > comm.threads() ? problem.cost.targets() : 0;
}

/// Lets a level remember its sifts, with a part of what its kernel could have. Returns the rest.
MemoryBudget with_sift_memory(Level& level, MemoryBudget budget, const Options& options) {
  constexpr Index part = 8;
  const Index bytes = options.storage == Storage::dense ? 0 : level.cost->sift_bytes();
  level.sift_memory =
      std::make_shared<SiftMemory>(SiftMemory{std::min(bytes, budget.bytes / part)});
  budget.bytes -= level.sift_memory->spare_bytes;
  return budget;
}

/// An isolated point's potential is +∞. It gets a finite one at which its wanted mass underflows.
void restore_isolated(const Level& given, const Level& solved, double epsilon,
                      Certificate& result) {
  if (!given.forbids_pairs) return;
  const auto restore = [&](std::span<const Index> points, const Weights& weights, double rho,
                           std::vector<double>& potential) {
    constexpr double underflow = 1200;  // exp(-1200) × the largest total is 0.
    double penalty = 0;
    for (const Index k : points) {
      potential[k] = std::min(underflow * rho, std::numeric_limits<double>::max());
      penalty += rho * weights.values()[k];
    }
    result.objective += given.cost->comm().sum(penalty);
  };
  restore(given.isolated.sources, given.source_weights, given.rho.source, result.source_potential);
  restore(given.isolated.targets, given.target_weights, given.rho.target, result.target_potential);
  result.objective += epsilon * (given.source_weights.total() * given.target_weights.total() -
                                 solved.source_weights.total() * solved.target_weights.total());
}

Profile profile_of(const Job& job) {
  const Communicator& comm = job.level.cost->comm();
  const Traffic traffic = comm.traffic();
  const auto slowest = [&](Phase phase) { return comm.max(job.meter.seconds(phase)); };
  return {slowest(Phase::build),
          slowest(Phase::pass),
          slowest(Phase::preconditioner),
          slowest(Phase::eigensolve),
          slowest(Phase::exchange),
          comm.max(traffic.messages - job.traffic_before.messages),
          comm.max(traffic.bytes - job.traffic_before.bytes),
          comm.max(job.kernels.bytes()) * comm.threads(),
          job.kernels.current().stats().imbalance};
}

}  // namespace

void restore_points(const Setup& setup, const Level& solved, Certificate& result, Meter& meter) {
  if (solved.cost->comm().any(!result.weightless.empty())) {
    const std::vector<double> g =
        solved.c_transform(setup.epsilon, result.source_potential, result.weightless, meter);
    for (std::size_t k = 0; k < g.size(); ++k) result.target_potential[result.weightless[k]] = g[k];
  }
  restore_isolated(setup.level, solved, setup.epsilon, result);
  const CostData& cost = *setup.level.cost;
  result.source_potential = cost.sources().duplicates.fetch(result.source_potential);
  result.target_potential = cost.targets().duplicates.fetch(result.target_potential);
}

std::string explain(const Summary& summary, const std::string& detail, const Options& options) {
  std::string measured = message(std::setprecision(3), "the marginal error is ",
                                 summary.marginal_error, ", and the tolerance ", options.tolerance);
  switch (summary.reason) {
    case Reason::converged:
      return measured;
    case Reason::max_iterations:
      return message("reached the limit of ", options.max_iterations, " iterations; ", measured);
    case Reason::precision_limit:
      return "double precision cannot reach the tolerance at this epsilon; " + measured;
    case Reason::infeasible:
      return "the forbidden pairs leave no feasible plan: " + detail + "; " + measured;
    case Reason::stalled:
      return "the error stopped falling; " + measured;
    case Reason::interrupted:
      break;
  }
  return "stopped on request; " + measured;
}

Job::Job(const Problem& of, const Options& with, Index modes, const Thresholds& thresholds)
    : problem(of),
      options(with),
      setup(checked_setup(problem, options, meter)),
      level(setup.level.reduced()),
      traffic_before(level.cost->comm().traffic()),
      kernels(with_sift_memory(
                  level, kernel_budget(level, options, modes, gathered_targets(problem)), options),
              meter, options.storage, thresholds) {}

std::shared_ptr<Solution> Job::conclude(Certificate result, Summary summary,
                                        const std::string& detail) {
  std::optional<double> cost_term;
  if (summary.reason != Reason::interrupted) {
    cost_term = refine_near_product(level, setup.epsilon, options.tolerance, result, meter);
    if (cost_term && result.error <= options.tolerance) summary.reason = Reason::converged;
    if (cost_term && !summary.history.empty()) summary.history.back().objective = result.objective;
  }
  restore_points(setup, level, result, meter);

  const CostData& cost = *setup.level.cost;
  auto solution = std::make_shared<Solution>(problem.cost, setup.level, setup.epsilon,
                                             std::move(result.source_potential),
                                             std::move(result.target_potential));
  solution->cost_term = cost_term;

  summary.sources = cost.rows();
  summary.targets = cost.columns();
  summary.epsilon = setup.epsilon;
  summary.threads = cost.comm().threads();
  summary.ranks = cost.comm().size() / summary.threads;
  summary.storage = kernels.current().stats().storage;
  summary.marginal_error = result.error;
  summary.transport_cost = result.transport_cost;
  summary.objective = result.objective;
  summary.message = explain(summary, detail, options);
  if (!summary.stages.empty()) summary.stages.back().passes += meter.passes() - summary.passes;
  summary.passes = meter.passes();
  summary.profile = profile_of(*this);
  summary.peak_memory_bytes = cost.comm().max(peak_resident_bytes());
  summary.seconds = cost.comm().max(meter.seconds());
  solution->summary = std::move(summary);
  return solution;
}

}  // namespace sknr
