#include "capi/state.hpp"
#include "support/message.hpp"
#include "support/naming.hpp"

namespace sknr::capi {
namespace {

Index local_size(Vec vector) {
  PetscInt size = 0;
  check(VecGetLocalSize(vector, &size));
  return size;
}

/// Keeps `vector` if it still fits. A new one is made like `weights`, so that it has their DM.
void write(const Communicator& comm, std::span<const double> values, Vec weights,
           Handle<Vec>& vector) {
  if (comm.any(vector == nullptr || local_size(vector) != std::ssize(values))) {
    if (weights != nullptr) {
      check(VecDuplicate(weights, vector.put()));
    } else {
      check(VecCreate(comm.get(), vector.put()));
      check(VecSetSizes(vector, petsc_int(std::ssize(values)), PETSC_DETERMINE));
      check(VecSetType(vector, VECSTANDARD));
    }
  }
  write_vector(values, vector);
}

Problem read_problem(const State& state) {
  if (!state.read_cost) {
    throw Failure(PETSC_ERR_ORDER,
                  "call SKNRSetCost, SKNRSetPoints, SKNRSetGrids, SKNRSetCostFunction, "
                  "SKNRSetGromovPoints or SKNRSetGromovCosts first");
  }
  Problem problem = state.settings;
  problem.gather_targets = false;  // Every function on the plan is collective here.
  problem.cost = state.read_cost(state.metric);
  problem.source_weights =
      read(state.comm, state.source_weights, problem.cost.local_sources(), "the source marginal");
  problem.target_weights =
      read(state.comm, state.target_weights, problem.cost.local_targets(), "the target marginal");
  return problem;
}

/// A guess replaces the last solve's potential, and keeps its modes.
std::optional<Start> choose_start(const State& state, Range targets) {
  std::optional<Start> start;
  if (state.warm_start && state.previous &&
      !state.comm.any(std::ssize(state.previous->target_potential) != targets.size())) {
    start = state.previous;
  }
  if (state.guess != nullptr) {
    if (!start) start.emplace();
    start->epsilon = 0;
    start->target_potential = read(state.comm, state.guess, targets, "the initial guess");
  }
  return start;
}

Coupling solve_transport(State& state) {
  const Problem problem = read_problem(state);
  const std::optional<Start> start = choose_start(state, problem.cost.local_targets());
  return start ? state.solver.solve(problem, *start) : state.solver.solve(problem);
}

/// A rank whose monitor failed goes on calling them all, because monitors may be collective.
Request call_monitors(SKNR sknr, const State& state, const Progress& progress) noexcept {
  std::exception_ptr& failure = *state.callback_failure;
  for (const UserMonitor& monitor : state.monitors) {
    try {
      const PetscErrorCode code =
          monitor.function(sknr, petsc_int(progress.iteration), progress.epsilon,
                           progress.marginal_error, monitor.context.get());
      if (code != PETSC_SUCCESS) throw Failure(code, "a monitor failed");
    } catch (...) {
      if (!failure) failure = std::current_exception();
    }
  }
  return failure ? Request::stop : Request::proceed;
}

void keep(State& state, const Coupling& coupling) {
  write(state.comm, coupling.source_potential(), state.source_weights, state.source_potential);
  write(state.comm, coupling.target_potential(), state.target_weights, state.target_potential);
  // The potentials of an infeasible problem run off to infinity, and are no place to start from.
  if (coupling.summary().reason != Reason::infeasible) {
    if (coupling.summary().gromov) {
      state.gromov.previous = coupling;
    } else {
      state.previous = coupling.as_start();
    }
  }
  state.guess = {};
  state.coupling = coupling;
}

void solve(State& state) {
  keep(state, state.gromov.is_chosen() ? solve_gromov(state) : solve_transport(state));
}

/// Marks the state as solving for as long as it lives.
class Busy {
 public:
  explicit Busy(State& state) : solving_(state.solving) { solving_ = true; }
  Busy(const Busy&) = delete;
  Busy& operator=(const Busy&) = delete;
  ~Busy() { solving_ = false; }

 private:
  bool& solving_;
};

}  // namespace

void run_solve(SKNR sknr, const std::function<void(State&)>& work) {
  State& state = idle_state_of(sknr);
  state.plan = {};
  state.coupling.reset();
  state.barycenter.reset();
  *state.callback_failure = nullptr;
  state.solver.set_monitor(
      [sknr, &state](const Progress& progress) { return call_monitors(sknr, state, progress); });

  const Busy busy(state);
  const Database database(state.comm, state.solver.options_prefix());
  const Spelling spelling([&](const std::string& name) { return database.label(name); });
  try {
    work(state);
  } catch (const Error&) {
    // The solver throws on every rank, but does not know the code that a callback returned.
    agree(state.comm, *state.callback_failure);
    throw;
  }
  agree(state.comm, *state.callback_failure);
}

std::vector<double> read(const Communicator& comm, Vec vector, Range local, const char* what) {
  if (vector == nullptr) return {};
  together(comm, [&] {
    if (local_size(vector) == local.size()) return;
    throw Failure(PETSC_ERR_ARG_SIZ,
                  message(what, " has ", local_size(vector), " entries on rank ", comm.rank(),
                          ", where the cost's layout has ", local.size()));
  });
  return read_vector(vector);
}

}  // namespace sknr::capi

PetscErrorCode SKNRSolve(SKNR sknr) {
  return sknr::capi::guarded([&] { sknr::capi::run_solve(sknr, sknr::capi::solve); });
}
