// sknr solve and sknr spectrum: read, solve, write.
#include <optional>

#include "cli/arguments.hpp"
#include "cli/command.hpp"
#include "cli/flags.hpp"
#include "cli/outputs.hpp"
#include "cli/progress.hpp"
#include "cli/watch.hpp"
#include "io/refuse.hpp"
#include "settings/defaults.hpp"
#include "store/checkpoint.hpp"
#include "store/folder.hpp"
#include "store/result.hpp"
#include "store/stopwatch.hpp"

namespace sknr::cli {
namespace {

class Solve : public Command {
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
    Solver solver = settings_.make_solver(comm);
    if (wants_petsc_help() && files_.locations.empty()) return Exit::success;
    check_flags(comm);
    configure(solver.options());
    std::optional<store::OutputFolder> folder;
    if (!outputs_.folder.empty()) folder.emplace(comm, outputs_.folder);

    const store::Stopwatch reading;
    const store::LoadedProblem loaded =
        store::load_problem(comm, files_, settings_.problem, settings_.options);
    for (const std::string& account : loaded.accounts) console.note(account);
    outputs_.check_room(loaded.problem.cost);
    if (folder) {
      checkpoint_.emplace(outputs_.folder, loaded, interval_,
                          [&console](const std::string& line) { console.warn(line); });
    }
    const std::optional<Start> start = find_start(console, loaded.problem.cost);
    store::ResultDetails details{.provenance = loaded.provenance,
                                 .read_seconds = reading.seconds() - loaded.cost_seconds};
    details.provenance.tolerance = solver.options().tolerance;

    const Coupling coupling = solve(console, solver, loaded.problem, start);
    const store::Stopwatch analysing;
    details.spectrum = analyse(console, solver, coupling);
    details.solve_seconds = loaded.cost_seconds + analysing.seconds();

    print(console, coupling.summary(), details);
    write(console, coupling, loaded.labels, details);
    return report_convergence(console, coupling.summary());
  }

 protected:
  std::vector<FlagGroup> groups() {
    const FlagGroup restarts{
        "Starting and resuming",
        {path_flag("--warm-start", "DIR", "Start from an earlier result's potentials and modes",
                   warm_start_),
         {"--resume", "", "Continue from the checkpoint in --out, or start afresh if there is none",
          [this](const std::string& text) { resume_ = text == "true"; }},
         {"--checkpoint-interval", "SECONDS",
          message("How often a checkpoint is saved in --out, besides on SIGUSR1, SIGTERM and "
                  "Ctrl-C (default: ",
                  store::Checkpoint::usual_interval, ')'),
          [this](const std::string& text) { interval_ = parse_non_negative(text); }}}};
    return {input_flags(files_), settings_.flags(), restarts, table_flags(files_.read_flags),
            FlagGroup{"Output", outputs_.flags()}};
  }

 private:
  virtual void configure(Options& /*options*/) {}
  virtual std::optional<Spectrum> analyse(Console& /*console*/, Solver& /*solver*/,
                                          const Coupling& /*coupling*/) {
    return std::nullopt;
  }

  void check_flags(const Communicator& comm) const {
    if (outputs_.folder.empty() && (resume_ || interval_)) {
      io::refuse(resume_ ? "--resume" : "--checkpoint-interval",
                 " needs --out, the folder that holds the checkpoint");
    }
    if (files_.has(Input::cost) && files_.metric != Metric::squared_euclidean) {
      throw InputError("--metric is for points, and --cost gives the costs themselves");
    }
    outputs_.check_paths(comm, files_);
  }

  /// A checkpoint is further on than the warm start that led to it.
  std::optional<Start> find_start(Console& console, const Cost& cost) {
    if (resume_ && checkpoint_) {
      start_path_ = checkpoint_->path();
      if (std::optional<Start> state = checkpoint_->load()) {
        console.note(message("resuming from ", start_path_.string(), " at epsilon ",
                             rounded(state->epsilon)));
        return state;
      }
      console.note(message("starting afresh, as there is no ", start_path_.string()));
    }
    if (warm_start_.empty()) return std::nullopt;
    start_path_ = warm_start_;
    return store::read_start(warm_start_, cost);
  }

  Coupling solve(Console& console, Solver& solver, const Problem& problem,
                 const std::optional<Start>& start) {
    try {
      return solve_and_watch(console, solver, problem, start,
                             checkpoint_ ? &*checkpoint_ : nullptr);
    } catch (const InputError& error) {
      store::ProblemFiles files = files_;
      files.locations[Input::start] = {start_path_};
      throw store::name_files(error, files);
    }
  }

  static void print(Console& console, Summary summary, const store::ResultDetails& details) {
    summary.seconds += details.solve_seconds;
    print_summary(console, summary);
    if (!details.spectrum) return;
    for (std::size_t k = 0; k < details.spectrum->rho.size(); ++k) {
      print_field(console, message("rho ", k + 1), rounded(details.spectrum->rho[k], 10));
    }
  }

  /// The folder goes last, so that any failure leaves the earlier result and the checkpoint.
  void write(Console& console, const Coupling& coupling, const store::Labels& labels,
             store::ResultDetails& details) {
    const store::Stopwatch writing;
    outputs_.write_plan_and_map(console, coupling, labels, settings_.options.memory);
    if (!checkpoint_) return;
    details.write_seconds = writing.seconds();
    for (const std::string& note : store::write_result(outputs_.folder, coupling, details)) {
      console.warn(note);
    }
    if (store::Checkpoint::outlives(coupling.summary())) {
      checkpoint_->try_save(coupling.as_start());
    } else {
      checkpoint_->discard();
    }
  }

  store::ProblemFiles files_;
  SolveSettings settings_;
  Outputs outputs_;
  std::filesystem::path warm_start_;
  bool resume_ = false;
  std::optional<double> interval_;

  std::optional<store::Checkpoint> checkpoint_;  ///< If there is a result folder.
  std::filesystem::path start_path_;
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
