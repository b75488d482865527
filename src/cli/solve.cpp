// sknr solve and sknr spectrum: read, solve, write.
#include <optional>

#include "cli/arguments.hpp"
#include "cli/coupling_command.hpp"
#include "cli/progress.hpp"
#include "settings/defaults.hpp"
#include "store/stopwatch.hpp"
#include "support/message.hpp"

namespace sknr::cli {
namespace {

class Solve : public CouplingCommand {
 public:
  Usage usage() override {
    return {"solve",
            "Couple two sets of points, two grids, or the rows and columns of a cost matrix.",
            groups(),
            {"sknr solve --source x.npy --target y.npy --epsilon 0.01 --out result",
             "mpirun -n 8 sknr solve --cost C.npy --source-weights a.npy --memory 2G --out result",
             "sknr solve --source day2.h5ad:obsm/X_pca --target day3.h5ad:obsm/X_pca \\",
             "    --scale median --epsilon 0.05 --rho 1,50 --plan plan.h5ad",
             "sknr solve --grid --source before.png --target after.png --normalize --epsilon 1",
             "sknr solve --source x.npy --target y.npy --epsilon 0.005 --warm-start result"}};
  }

  Exit run(Console& console) override {
    const Communicator& comm = console.comm();
    Solver solver = settings().make_solver(comm);
    if (wants_petsc_help() && files().locations.empty()) return Exit::success;
    if (files().has(Input::cost) && files().metric != Metric::squared_euclidean) {
      throw InputError("--metric is for points, and --cost gives the costs themselves");
    }
    configure(solver.options());
    prepare(comm);

    const store::Stopwatch reading;
    const store::LoadedProblem loaded =
        store::load_problem(comm, files(), settings().problem, settings().options);
    const Problem& problem = loaded.problem;
    for (const std::string& account : loaded.accounts) console.note(account);
    outputs().check_room(comm, problem.cost.sources(), problem.cost.targets(),
                         problem.cost.dimension());
    keep_checkpoints(console, loaded);
    std::optional<Start> start = resumed(console);
    if (!start && !warm_start().empty()) start = store::read_start(warm_start(), problem.cost);
    store::ResultDetails details{.provenance = loaded.provenance,
                                 .read_seconds = reading.seconds() - loaded.cost_seconds};
    details.provenance.tolerance = solver.options().tolerance;

    const Coupling coupling = find_coupling(console, solver, [&] {
      return start ? solver.solve(problem, *start) : solver.solve(problem);
    });
    const store::Stopwatch analysing;
    details.spectrum = analyse(console, solver, coupling);
    details.solve_seconds = loaded.cost_seconds + analysing.seconds();

    print(console, coupling.summary(), details);
    write(console, coupling, loaded.labels, details);
    return report_convergence(console, coupling.summary());
  }

 protected:
  std::vector<FlagGroup> groups() {
    return with_shared_flags({input_flags(files()), settings().flags()},
                             "Start from an earlier result's potentials and modes");
  }

 private:
  virtual void configure(Options& /*options*/) {}
  virtual std::optional<Spectrum> analyse(Console& /*console*/, Solver& /*solver*/,
                                          const Coupling& /*coupling*/) {
    return std::nullopt;
  }

  static void print(Console& console, Summary summary, const store::ResultDetails& details) {
    summary.seconds += details.solve_seconds;
    print_summary(console, summary);
    if (!details.spectrum) return;
    for (std::size_t k = 0; k < details.spectrum->rho.size(); ++k) {
      print_field(console, message("rho ", k + 1), rounded(details.spectrum->rho[k], 10));
    }
  }
};

class SolveForSpectrum : public Solve {
 public:
  Usage usage() override {
    return {"spectrum",
            message("Solve, and find the coupling's slowest modes: ", usual_spectrum_modes,
                    ", or as many as --modes says."),
            groups(),
            {"sknr spectrum --source x.npy --target y.npy --modes 10 --out result"}};
  }

 private:
  /// Only Algorithm 1 takes --modes as meant for the solve too.
  void configure(Options& options) override {
    count_ = options.modes.value_or(count_);
    if (count_ < 1) throw InputError("--modes must be at least 1 for a spectrum");
    if (options.method != Method::sknr) options.modes.reset();
  }

  std::optional<Spectrum> analyse(Console& console, Solver& solver,
                                  const Coupling& coupling) override {
    if (coupling.summary().reason == Reason::infeasible) return std::nullopt;
    console.status("finding the modes");
    return solver.spectrum(coupling, count_);
  }

  Index count_ = usual_spectrum_modes;
};

}  // namespace

std::unique_ptr<Command> solve_command() { return std::make_unique<Solve>(); }
std::unique_ptr<Command> spectrum_command() { return std::make_unique<SolveForSpectrum>(); }

}  // namespace sknr::cli
