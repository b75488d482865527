#include "sknr/solver.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "sknr/error.hpp"
#include "solver/continuation/continuation.hpp"
#include "solver/input/agreement.hpp"
#include "solver/input/start.hpp"
#include "solver/result/linearisation.hpp"
#include "solver/result/plan_rows.hpp"
#include "solver/result/threads.hpp"
#include "support/message.hpp"

namespace sknr {
namespace {

Spectrum spectrum_of(const Solution& solution, Index count, const SolverSettings& settings,
                     Eigensolver& eigensolver) {
  const CostData& cost = *solution.level.cost;
  const Communicator& comm = cost.comm();
  // A solve's storage suits its own kernel, which may have been in floats.
  const Storage asked = settings.options.storage;
  const Storage storage =
      asked == Storage::online || is_factored(asked) ? asked : Storage::automatic;
  Linearisation at(solution, {.storage = storage, .memory = settings.options.memory}, count);
  constexpr double residual = 1e-10;
  const Modes modes = eigensolver.find(at.dual.kernel(), at.x.plan, count, residual);
  const std::span<const double> masses = at.x.plan.column_marginal;
  const Index with_mass = comm.sum(std::ssize(masses) - std::ranges::count(masses, 0.0));
  if (modes.size() < std::min(count, with_mass - 1)) {
    throw Error(message("the eigensolver found only ", modes.size(), " of ", count,
                        " modes; raise its iteration limit, basis size or tolerance (SLEPc's "
                        "eps_max_it, eps_ncv and eps_tol, with the prefix ",
                        settings.prefix, "sknr_)"));
  }

  // A source mode is each row's mean of the target mode, over ρ. Its norm gives ρ without the loss
  // of digits in the root of a small eigenvalue.
  const Rows means = at.x.plan.row_means(at.dual.kernel(), modes.vectors);
  const Side& sources = cost.sources();
  Spectrum spectrum{{},
                    Rows::zeros(sources.input.own().size(), modes.size()),
                    modes_to_input(cost.targets(), modes)};
  std::vector<double> mode(means.rows);
  for (Index k = 0; k < modes.size(); ++k) {
    double squares = 0;
    for (Index i = 0; i < means.rows; ++i) {
      mode[i] = means.row(i)[k];
      squares += at.x.plan.row_marginal[i] * mode[i] * mode[i];
    }
    const double rho = std::sqrt(comm.sum(squares));
    spectrum.rho.push_back(std::min(rho, k == 0 ? 1 : spectrum.rho.back()));
    const std::vector<double> own = sources.ordering.sums(at.dual.kernel().row_map().sums(mode));
    for (Index i = 0; i < std::ssize(own) && rho > 0; ++i)
      spectrum.source_modes.row(i)[k] = own[i] / rho;
  }
  return spectrum;
}

}  // namespace

struct Solver::State {
  State(MPI_Comm on, Options options) : comm(on), settings{std::move(options)}, eigensolver(comm) {}

  void check_ranks(const Cost& cost) const {
    if (!comm.matches(cost.data().comm())) {
      throw InputError("the cost and the solver are on different communicators", Input::cost);
    }
  }

  Coupling solve(const Problem& problem, const Start* start) {
    check_ranks(problem.cost);
    if (!comm.same(start != nullptr ? "warm" : "cold")) {
      throw InputError("only some of the ranks were given a start", Input::start);
    }
    const std::shared_ptr<Solution> solution =
        solve_by_continuation(problem, settings, eigensolver, start);
    if (problem.gather_targets && !solution->has_rows_at_hand()) gather_targets(*solution);
    Coupling coupling(solution);
    if (settings.observer.finish) settings.observer.finish(coupling.summary());
    return coupling;
  }

  Communicator comm;
  SolverSettings settings;
  Eigensolver eigensolver;
};

Solver::Solver(MPI_Comm comm, Options options)
    : state_(std::make_unique<State>(comm, std::move(options))) {}
Solver::Solver(Solver&& other) noexcept = default;
Solver& Solver::operator=(Solver&& other) noexcept = default;
Solver::~Solver() = default;

MPI_Comm Solver::comm() const { return state_->comm.get(); }
Options& Solver::options() { return state_->settings.options; }
const Options& Solver::options() const { return state_->settings.options; }
const std::string& Solver::options_prefix() const { return state_->settings.prefix; }
const SolverSettings& Solver::settings() const { return state_->settings; }
EPS Solver::eigensolver() { return state_->eigensolver.eps(); }

void Solver::set_options_prefix(const std::string& prefix) {
  state_->eigensolver.set_options_prefix(prefix);
  state_->settings.prefix = prefix;
}

const Monitor& Solver::monitor() const { return state_->settings.monitor; }
void Solver::set_monitor(Monitor monitor) { state_->settings.monitor = std::move(monitor); }
void Solver::set_observer(Observer observer) { state_->settings.observer = std::move(observer); }
void Solver::set_checkpoint_handler(CheckpointHandler handler) {
  state_->settings.checkpoint = std::move(handler);
}

Coupling Solver::solve(const Problem& problem) { return state_->solve(problem, nullptr); }
Coupling Solver::solve(const Problem& problem, const Start& start) {
  return state_->solve(problem, &start);
}

Spectrum Solver::spectrum(const Coupling& coupling, Index count) {
  state_->check_ranks(coupling.cost());
  const CostData& cost = coupling.cost().data();
  const Communicator& comm = cost.comm();
  require_same_options(comm, options());
  if (comm.any(count < 0)) throw InputError("the number of modes must not be negative");
  count = std::min({comm.max(count), cost.rows() - 1, cost.columns() - 1});
  return on_threads(coupling.solution(), options(), [&](const Solution& part) {
    return spectrum_of(part, count, state_->settings, state_->eigensolver);
  });
}

}  // namespace sknr
