#include "solver/result/threads.hpp"

#include <algorithm>

#include "parallel/resources.hpp"
#include "solver/input/agreement.hpp"
#include "solver/input/memory_budget.hpp"

namespace sknr {
namespace {

/// Sources and targets. With fewer, a thread would add more waiting than it takes away work.
constexpr Index points_per_thread = 1024;

/// An answer's isolated points, as a 1 for each, in the input's order.
struct Marks {
  Marks() = default;
  explicit Marks(const Level& level) {
    if (!level.forbids_pairs) return;
    sources = of(level.cost->sources(), level.isolated.sources);
    targets = of(level.cost->targets(), level.isolated.targets);
  }

  static std::vector<double> of(const Side& side, std::span<const Index> positions) {
    std::vector<double> marks(side.layout.own().size());
    for (const Index k : positions) marks[k] = 1;
    return side.ordering.sums(marks);
  }

  std::vector<double> sources;
  std::vector<double> targets;
};

/// The same answer, on the same cost spread in another way. It reads only what is in the input's
/// order, so it communicates on the new cost's ranks alone.
std::shared_ptr<Solution> carried(const Solution& from, const Marks& marks, const Cost& onto) {
  const CostData& cost = onto.data();
  const auto fetch = [&](const Side& side, std::span<const double> values) {
    return side.ordering.fetch(values.first(side.input.own().size()));
  };
  const auto marked = [&](const Side& side, std::span<const double> values) {
    const std::vector<double> own = fetch(side, values);
    std::vector<Index> positions = indices({0, std::ssize(own)});
    std::erase_if(positions, [&](Index k) { return own[k] == 0; });
    return positions;
  };
  Level level{.cost = {std::make_shared<Cost>(onto), &cost},
              .source_weights = Weights(cost.comm(), fetch(cost.sources(), from.source.weights)),
              .target_weights = Weights(cost.comm(), fetch(cost.targets(), from.target.weights)),
              .rho = from.level.rho,
              .forbids_pairs = from.level.forbids_pairs};
  if (level.forbids_pairs)
    level.isolated = {marked(cost.sources(), marks.sources), marked(cost.targets(), marks.targets)};
  std::vector<double> f = fetch(cost.sources(), from.source.potential);
  std::vector<double> g = fetch(cost.targets(), from.target.potential);
  auto solution =
      std::make_shared<Solution>(onto, std::move(level), from.epsilon, std::move(f), std::move(g));
  solution->summary = from.summary;
  solution->cost_term = from.cost_term;
  return solution;
}

int threads_for(const CostData& cost, const Options& options) {
  const Communicator& comm = cost.comm();
  const Index useful = (cost.rows() + cost.columns()) / points_per_thread / comm.size();
  const int count = count_threads(comm, options.threads, useful);
  if (count == 1 || !cost.suits_threads()) return 1;
  require_same_options(comm, options);
  return options.threads
             ? count
             : static_cast<int>(std::min<Index>(count, affordable_threads(cost, options)));
}

}  // namespace

std::shared_ptr<Solution> solve_on_threads(
    const Problem& problem, const Options& options,
    const std::function<std::shared_ptr<Solution>(const Problem&)>& solve) {
  const Meter clock;
  const CostData& cost = problem.cost.data();
  const int count = threads_for(cost, options);
  std::shared_ptr<Solution> solution = count == 1 ? solve(problem) : nullptr;
  if (count > 1) {
    std::shared_ptr<Solution> first;
    Marks marks;
    cost.comm().on_threads(count, [&](const Communicator& threads) {
      Problem part = problem;
      part.cost = Cost(cost.on_threads(threads));
      if (!threads.is_first_thread()) part.source_weights = part.target_weights = {};
      std::shared_ptr<Solution> own = solve(part);
      Marks own_marks(own->level);
      if (!threads.is_first_thread()) return;
      first = std::move(own);
      marks = std::move(own_marks);
    });
    solution = carried(*first, marks, problem.cost);
    solution->target_modes = std::move(first->target_modes);
    solution->summary.seconds = cost.comm().max(clock.seconds());
  }
  solution->threads = options.threads;
  return solution;
}

void cost_on_threads(const Cost& cost, const Options& options,
                     const std::function<void(const Cost&)>& work) {
  const int count = threads_for(cost.data(), options);
  if (count == 1) return work(cost);
  cost.data().comm().on_threads(
      count, [&](const Communicator& threads) { work(Cost(cost.data().on_threads(threads))); });
}

void for_each_thread(const Solution& solution, const Options& options,
                     const std::function<void(const Solution&)>& work) {
  const CostData& cost = *solution.level.cost;
  const int count = threads_for(cost, options);
  if (count == 1) return work(solution);
  const Marks marks(solution.level);
  cost.comm().on_threads(count, [&](const Communicator& threads) {
    work(*carried(solution, marks, Cost(cost.on_threads(threads))));
  });
}

}  // namespace sknr
