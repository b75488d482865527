// The way from the caller's ranks to a search on their threads, and back to a Coupling.
#include "sknr/gromov.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "parallel/resources.hpp"
#include "problems/gromov/search.hpp"
#include "solver/input/agreement.hpp"
#include "solver/input/setup.hpp"
#include "support/dense_algebra.hpp"
#include "support/memory.hpp"
#include "support/message.hpp"

namespace sknr {
namespace {

/// With fewer points of both sides, a thread would add more waiting than it takes away work.
/// Matrices and wide features have more work for each point.
constexpr Index points_per_thread = 1024;
constexpr Index rows_per_thread = 200;

/// What only a process's first thread has: a start of the caller's, and then the answer.
class Run {
 public:
  Run(Solver& solver, const GromovProblem& problem, const GromovOptions& options)
      : settings_(solver.settings()),
        options_(options),
        comm_(solver.comm()),
        instance_(Instance::check(comm_, problem, options)),
        eigensolver_(comm_),
        gather_targets_(problem.gather_targets) {
    require_same_options(comm_, settings_.options);
    comm_.together([&] { check_tolerance(settings_.options.tolerance); });
    eigensolver_.set_options_prefix(settings_.prefix);
    if (instance_.has_matrices()) require_room_for_plans();
  }

  void start_from(const Coupling& coupling) {
    const Cost& cost = coupling.cost();
    const Layout& sources = instance_.source.layout;
    const Layout& targets = instance_.target.layout;
    if (!comm_.matches(cost.data().comm()))
      throw InputError("the start and the solver are on different communicators", Input::start);
    if (cost.sources() != sources.size() || cost.targets() != targets.size()) {
      throw InputError(
          message("the start couples ", cost.sources(), " sources to ", cost.targets(),
                  " targets, but this problem has ", sources.size(), " and ", targets.size()),
          Input::start);
    }
    const std::unique_ptr<QuadraticTerm> term = make_term(instance_);
    const auto moved = [](const std::vector<double>& values, const Layout& to) {
      return resplit(as_column(values), to).values;
    };
    const std::optional<RowsView> basis = term->target_basis();
    Rows product = resplit(basis ? coupling.apply(resplit(*basis, cost.data().targets().input))
                                 : coupling.plan(cost.local_sources()),
                           sources);
    std::vector<double> rows = moved(coupling.source_marginal(), sources);
    std::vector<double> columns = moved(coupling.target_marginal(), targets);
    const double mass = comm_.sum(accurate_sum(rows));
    Terms state =
        term->gradient(term->describe(std::move(product), std::move(rows), std::move(columns)));
    state.scale(instance_.alpha * (instance_.mass && mass > 0 ? *instance_.mass / mass : 1));
    // An answer at this epsilon is likely near, and coarse levels would lead away from it.
    const bool near = coupling.summary().gromov && coupling.epsilon() == instance_.epsilon &&
                      options_.restarts == 0;
    const std::span<const double> g = coupling.target_potential();
    start_ = {.target_potential = {g.begin(), g.end()},
              .gromov = GromovState{std::move(state.interaction), std::move(state.source),
                                    std::move(state.target), 0, 0, !comm_.any(!near)}};
  }

  void start_from(const Start& checkpoint) {
    if (comm_.any(!checkpoint.gromov))
      throw InputError("the start is no checkpoint of a Gromov-Wasserstein problem", Input::start);
    start_ = checkpoint;
  }

  Coupling solve() {
    if (!comm_.same(start_ ? "warm" : "cold"))
      throw InputError("only some of the ranks were given a start", Input::start);
    const bool wide = instance_.has_matrices() || instance_.cost || instance_.source.features;
    const Index points = instance_.source.layout.size() + instance_.target.layout.size();
    const int threads =
        count_threads(comm_, settings_.options.threads,
                      points / (wide ? rows_per_thread : points_per_thread) / comm_.size());
    if (threads == 1) {
      search_on(instance_);
    } else {
      comm_.on_threads(threads,
                       [&](const Communicator& all) { search_on(instance_.on_threads(all)); });
    }
    Summary& summary = result_.summary;
    summary.sources = instance_.source.layout.size();
    summary.targets = instance_.target.layout.size();
    summary.epsilon = instance_.epsilon;
    summary.ranks = comm_.size();
    summary.threads = threads;
    summary.method = settings_.options.method;
    return conclude();
  }

 private:
  void require_room_for_plans() const {
    const Index needed = Stepper::copies_of_state * Index{sizeof(double)} *
                         comm_.max(instance_.source.layout.own().size()) *
                         instance_.target.layout.size();
    constexpr Index small = 16 << 20;
    if (needed < small) return;
    if (const Index available = available_memory(comm_, settings_.options.memory);
        needed > available) {
      throw InputError(message("costs as matrices need ", (needed >> 20) + 1,
                               "M more of memory on each rank, but it may use only ",
                               std::max<Index>(available, 0) >> 20,
                               "M more; give points, or use more nodes"));
    }
  }

  /// The caller's start, which the first threads have, split as the search's arrays are.
  SearchStart read_start(const Instance& part, const Stepper& stepper) const {
    Terms product = stepper.product_state();
    if (!start_ || !start_->gromov) return {std::move(product)};
    const Communicator& comm = part.comm();
    const bool first = comm.is_first_thread();
    const GromovState& state = *start_->gromov;
    const auto read = [&](const Layout& layout, std::span<const double> values, const char* name) {
      return read_side(Side(layout), first ? values : std::span<const double>(), name,
                       Input::start);
    };
    Rows& interaction = product.interaction;
    interaction.values = read(Layout::of(comm, std::ssize(interaction.values)),
                              state.interaction.values, "start's coordinates");
    return {{std::move(interaction),
             read(part.source.layout, state.source_terms, "start's source terms"),
             read(part.target.layout, state.target_terms, "start's target terms")},
            read(part.target.layout, start_->target_potential, "starting potentials"),
            comm.max(state.starts_done),
            comm.max(state.best_start),
            comm.any(state.refined)};
  }

  /// The rows of a process's threads, on the first of them.
  static Rows collect(const Communicator& comm, RowsView rows, const Layout& processes) {
    if (comm.threads() == 1) return IndexMap().fetch(rows);
    return resplit(rows, Layout::of(comm, comm.is_first_thread() ? processes.own().size() : 0));
  }

  void save(const Communicator& comm, const SearchStart& state) const {
    if (!comm.any(static_cast<bool>(settings_.checkpoint))) return;
    const Layout& sources = instance_.source.layout;
    const Layout& targets = instance_.target.layout;
    const auto gather = [&](std::span<const double> values, const Layout& layout) {
      return collect(comm, as_column(values), layout).values;
    };
    const Terms& terms = state.state;
    const Start start{
        .epsilon = instance_.epsilon,
        .target_potential = gather(state.potential.value_or(std::vector<double>()), targets),
        .gromov = GromovState{!instance_.has_matrices() ? terms.interaction
                                                        : collect(comm, terms.interaction, sources),
                              gather(terms.source, sources), gather(terms.target, targets),
                              state.starts_done, state.best_start, state.refined}};
    if (comm.is_first_thread() && settings_.checkpoint) settings_.checkpoint(start);
  }

  Request report(const Communicator& comm, const Progress& progress) const {
    Request request = Request::proceed;
    if (comm.is_first_thread()) {
      if (settings_.observer.iteration) settings_.observer.iteration(progress);
      if (settings_.monitor) request = settings_.monitor(progress);
    }
    return static_cast<Request>(comm.max(static_cast<Index>(request)));
  }

  void search_on(const Instance& part) {
    const Communicator& comm = part.comm();
    Stepper stepper(part, settings_, eigensolver_);
    SearchResult found =
        search(part, stepper, settings_.options, options_, read_start(part, stepper),
               {[&](const Progress& progress) { return report(comm, progress); },
                [&](const SearchStart& state) { save(comm, state); }});
    const Layout& sources = instance_.source.layout;
    const Layout& targets = instance_.target.layout;
    Step& step = found.step;
    Step whole;
    whole.answer.source_potential =
        collect(comm, as_column(step.answer.source_potential), sources).values;
    whole.answer.target_potential =
        collect(comm, as_column(step.answer.target_potential), targets).values;
    if (step.cost.matrix) {
      whole.cost.matrix = std::make_shared<Rows>(collect(comm, *step.cost.matrix, sources));
    } else {
      whole.cost.source = collect(comm, step.cost.source, sources);
      whole.cost.target = collect(comm, step.cost.target, targets);
    }
    const KernelKind kernel = stepper.series().kernel();
    found.summary.storage = kernel.storage;
    found.summary.profile.kernel_bytes = comm.max(kernel.bytes.value_or(0)) * comm.threads();
    if (comm.is_first_thread()) result_ = {std::move(whole), std::move(found.summary)};
  }

  Coupling conclude() {
    const InstanceSide& source = instance_.source;
    const InstanceSide& target = instance_.target;
    const Step& step = result_.step;
    const auto copy = [](std::span<const double> values) {
      return std::vector(values.begin(), values.end());
    };
    const Problem last{.cost = step.cost.on(source.layout, target.layout),
                       .source_weights = copy(source.weights.values()),
                       .target_weights = copy(target.weights.values()),
                       .epsilon = instance_.epsilon,
                       .rho = {source.rho, target.rho},
                       .gather_targets = gather_targets_};
    auto solution = std::make_shared<Solution>(
        Coupling::from_potentials(last, step.answer.source_potential, step.answer.target_potential,
                                  std::move(result_.summary))
            .solution());
    solution->threads = settings_.options.threads;
    solution->gromov = std::make_shared<GromovInputs>(
        GromovInputs{IndexMap().fetch(source.points.value_or(RowsView())),
                     IndexMap().fetch(target.points.value_or(RowsView())), step.cost.matrix});
    solution->summary.peak_memory_bytes = comm_.max(peak_resident_bytes());
    solution->summary.seconds = comm_.max(clock_.seconds());
    if (settings_.observer.finish) settings_.observer.finish(solution->summary);
    return Coupling(std::move(solution));
  }

  Meter clock_;
  const SolverSettings& settings_;
  const GromovOptions& options_;
  Communicator comm_;
  Instance instance_;
  Eigensolver eigensolver_;
  bool gather_targets_;
  std::optional<Start> start_;
  SearchResult result_;
};

}  // namespace

Coupling gromov(Solver& solver, const GromovProblem& problem, const GromovOptions& options) {
  return Run(solver, problem, options).solve();
}

Coupling gromov(Solver& solver, const GromovProblem& problem, const GromovOptions& options,
                const Coupling& start) {
  Run run(solver, problem, options);
  run.start_from(start);
  return run.solve();
}

Coupling gromov(Solver& solver, const GromovProblem& problem, const GromovOptions& options,
                const Start& checkpoint) {
  Run run(solver, problem, options);
  run.start_from(checkpoint);
  return run.solve();
}

}  // namespace sknr
