// Options in combination. Each seed draws a problem, options, a way to start and rank counts, and
// dense code judges the result. SKNR_DRAWS sets how many seeds, and SKNR_SEED the first.
#include <gmock/gmock.h>

#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <map>
#include <numeric>

#include "solver/random_case.hpp"
#include "support/message.hpp"

namespace sknr::dense {
namespace {

constexpr Index usual_draws = 1000;

Index variable(const char* name, Index otherwise) {
  const char* const text = std::getenv(name);
  return text != nullptr ? std::stoll(text) : otherwise;
}

/// The dual at the potentials, and how far rounding may have moved it.
std::pair<double, double> dual_of(const RandomProblem& of, const Coupling& coupling, double mass) {
  const Communicator comm(coupling.cost().comm());
  long double sum = 0;
  long double size = 0;
  const auto add_side = [&](const Vector& weights, std::span<const double> own, double rho) {
    const Vector potential = comm.concatenate(own);
    long double total = 0;
    for (std::size_t k = 0; k < weights.size(); ++k) {
      EXPECT_TRUE(std::isfinite(potential[k]));
      if (weights[k] == 0) continue;
      const double term = std::isinf(rho) ? potential[k] : -rho * std::expm1(-potential[k] / rho);
      sum += weights[k] * term;
      size += weights[k] * std::abs(term);
      total += weights[k];
    }
    return total;
  };
  const long double product = add_side(of.a, coupling.source_potential(), of.rho.source) *
                              add_side(of.b, coupling.target_potential(), of.rho.target);
  return {sum - of.epsilon * (mass - product), 1e-9 * (size + of.epsilon * (mass + product))};
}

/// Whatever the reason for stopping, the summary must be true of the potentials.
void judge(const RandomProblem& of, const Options& options, const Coupling& coupling) {
  const Summary& summary = coupling.summary();
  const double error = error_of(coupling, of.costs);
  // From points, the solver's costs and these round differently.
  const double farthest = std::ranges::max(distances(of.x, of.y, of.metric).values);
  const double rounded_costs =
      of.kind == RandomProblem::Kind::points ? (1 + farthest) / of.epsilon : 0;
  EXPECT_LE(error, summary.marginal_error * (1 + 1e-6) + 1e-15 * rounded_costs + 1e-14)
      << summary.message;
  EXPECT_TRUE(!summary.converged() || summary.marginal_error <= options.tolerance);

  const Rows plan = plan_of(coupling, of.costs);
  double cost = 0;
  for (std::size_t k = 0; k < plan.values.size(); ++k) {
    cost += plan.values[k] > 0 ? plan.values[k] * of.costs.values[k] : 0;
  }
  const double mass = std::reduce(plan.values.begin(), plan.values.end());
  EXPECT_NEAR(summary.transport_cost, cost, 1e-8 * mass * farthest);
  const auto [dual, rounding] = dual_of(of, coupling, mass);
  EXPECT_NEAR(summary.objective, dual, rounding);
  EXPECT_NEAR(coupling.values().mass, mass, 1e-9 * mass);
  if (options.storage != Storage::automatic && options.storage != Storage::sampled &&
      !is_factored(options.storage)) {
    EXPECT_EQ(summary.storage, options.storage);
  }
}

/// A Start with every rank's part, and a part of it again.
Start whole(const Start& part, const Communicator& comm) {
  const Rows& modes = part.target_modes;
  return {part.epsilon, comm.concatenate(part.target_potential),
          Rows{comm.sum(modes.rows), modes.columns, comm.concatenate(modes.values)}};
}

Start part_of(const Start& whole, const Communicator& comm) {
  return {whole.epsilon, my_part(whole.target_potential, comm), my_rows(whole.target_modes, comm)};
}

class Combinations : public testing::Test {
 protected:
  /// Runs `work` on the first few ranks.
  static void on_some_ranks(Dice& dice, const std::function<void(const Communicator&)>& work) {
    const Index ranks = dice.one_in(3) ? dice.between(1, world().size()) : world().size();
    MPI_Comm some = MPI_COMM_NULL;
    MPI_Comm_split(MPI_COMM_WORLD, world().rank() < ranks ? 0 : MPI_UNDEFINED, 0, &some);
    if (some == MPI_COMM_NULL) return;
    {
      SCOPED_TRACE(message(ranks, " ranks"));
      EXPECT_NO_THROW(work(Communicator(some)));
    }
    MPI_Comm_free(&some);
  }

  Coupling run(const RandomProblem& of, const SolverSettings& settings, const Communicator& comm,
               const std::optional<Start>& start) {
    SCOPED_TRACE(message(of.describe(), "; ", describe(settings)));
    const Problem problem = of.on(comm);
    const Start part = start ? part_of(*start, comm) : Start();
    Eigensolver eigensolver(comm);
    Coupling coupling(
        solve_by_continuation(problem, settings, eigensolver, start ? &part : nullptr));
    judge(of, settings.options, coupling);

    // The paper's methods may need more iterations than a test can wait for.
    const Summary& summary = coupling.summary();
    const bool slow =
        settings.options.method != Method::automatic && summary.reason == Reason::max_iterations;
    EXPECT_TRUE(summary.converged() || slow ||
                (settings.monitor && summary.reason == Reason::interrupted))
        << summary.message;
    const bool coarse = summary.stages.front().targets < of.y.rows;
    reached_["a coarse level"] += coarse ? 1 : 0;
    reached_["starting modes on a coarse level"] += coarse && part.target_modes.columns > 0 ? 1 : 0;
    reached_["the lattice"] += summary.storage == Storage::lattice ? 1 : 0;
    reached_["a grid"] += summary.storage == Storage::grid ? 1 : 0;
    reached_["a sample"] += summary.storage == Storage::sampled ? 1 : 0;
    reached_["threads"] += summary.threads > 1 ? 1 : 0;
    reached_["a stop"] += summary.reason == Reason::interrupted ? 1 : 0;
    return coupling;
  }

  /// The answer at another epsilon, or the checkpoint of a solve that was stopped.
  std::optional<Start> earlier_state(Dice& dice, RandomProblem of, std::optional<Index> modes) {
    const bool resumes = dice.one_in(2);
    if (!resumes) of.epsilon *= dice.spread(0.5, 300);
    SolverSettings settings = random_settings(dice, of);
    if (settings.options.method != Method::sk && !dice.one_in(4)) settings.options.modes = modes;
    Index left = dice.between(0, 12);
    Start state;
    on_some_ranks(dice, [&](const Communicator& comm) {
      if (resumes) {
        settings.monitor = [&](const Progress&) {
          return --left < 0 && comm.rank() == comm.size() - 1 ? Request::stop : Request::proceed;
        };
        settings.checkpoint = [&](const Start& saved) { state = whole(saved, comm); };
      }
      const Coupling coupling = run(of, settings, comm, std::nullopt);
      if (state.target_potential.empty()) state = whole(coupling.as_start(), comm);
    });
    const Communicator all = world();
    all.broadcast(state.target_potential);
    all.broadcast(state.target_modes.values);
    state.epsilon = all.agreed(state.epsilon);
    state.target_modes.rows = of.y.rows;
    state.target_modes.columns = std::ssize(state.target_modes.values) / of.y.rows;
    return state.target_potential.empty() ? std::nullopt : std::optional(state);
  }

  std::map<std::string, Index> reached_;
};

TEST_F(Combinations, OfOptionsGiveWhatDenseCodeConfirms) {
  const Index first = variable("SKNR_SEED", 0);
  const Index draws = variable("SKNR_DRAWS", usual_draws);
  for (Index seed = first; seed < first + draws; ++seed) {
    SCOPED_TRACE(message("SKNR_SEED=", seed, " SKNR_DRAWS=1"));
    Dice dice(seed);
    const RandomProblem problem(dice);
    SolverSettings settings = random_settings(dice, problem);
    RandomProblem earlier = problem;
    if (dice.one_in(8)) {  // Modes meet coarse levels too seldom by chance.
      earlier.epsilon *= 30;
      settings.options = {.tolerance = settings.options.tolerance, .modes = 4};
      settings.thresholds.coarsest_points = 2;
    }
    const std::optional<Start> start =
        dice.one_in(3) ? std::nullopt : earlier_state(dice, earlier, settings.options.modes);
    on_some_ranks(dice, [&](const Communicator& comm) { run(problem, settings, comm, start); });
  }
  for (const auto& [path, count] : reached_) {
    EXPECT_TRUE(count > 0 || draws < usual_draws || !world().is_root())
        << "no draw reached " << path;
  }
}

}  // namespace
}  // namespace sknr::dense
