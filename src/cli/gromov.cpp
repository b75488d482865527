// sknr gromov: read two spaces, match them, write.
#include "settings/gromov.hpp"

#include <optional>
#include <utility>

#include "cli/arguments.hpp"
#include "cli/coupling_command.hpp"
#include "cli/progress.hpp"
#include "io/refuse.hpp"
#include "store/load_gromov.hpp"
#include "store/stopwatch.hpp"

namespace sknr::cli {
namespace {

class Gromov : public CouplingCommand {
 public:
  Usage usage() override {
    return {
        "gromov",
        "Match two spaces by the costs within each: Gromov-Wasserstein, or its fused form.",
        with_shared_flags({inputs(), problem_flags(), settings().flags({"epsilon", "scale"})},
                          "Start from an earlier result's plan"),
        {"sknr gromov --source cat.ply --target lion.ply --scale mean --epsilon 0.005 --out result",
         "sknr gromov --source a.h5ad:obsm/spatial --source-features a.h5ad:obsm/X_pca \\",
         "    --target b.h5ad:obsm/spatial --target-features b.h5ad:obsm/X_pca --alpha 0.1",
         "sknr gromov --source-cost graph1.mtx --target-cost graph2.mtx --restarts 5"}};
  }

  Exit run(Console& console) override {
    const Communicator& comm = console.comm();
    Solver solver = settings().make_solver(comm);
    const bool has_matrices = !matrices_.locations.empty();
    if (wants_petsc_help() && files().locations.empty() && !has_matrices) return Exit::success;
    choose_sides(has_matrices);
    prepare(comm);

    const store::Stopwatch reading;
    const store::LoadedGromov loaded =
        store::load_gromov(comm, files(), has_matrices, settings().problem);
    for (const std::string& account : loaded.common.accounts) console.note(account);
    const GromovProblem problem = loaded.arrays.lend_to(own_.with(loaded.common.problem));
    outputs().check_room(comm, loaded.sources, loaded.targets,
                         comm.max(problem.target.points.value_or(RowsView{}).columns));
    keep_checkpoints(console, comm, problem, own_.options);
    const std::optional<Start> saved = resumed(console);
    const std::optional<Coupling> start = saved ? std::nullopt : open_warm_start(comm);
    store::ResultDetails details{.provenance = loaded.common.provenance,
                                 .labels = loaded.common.labels,
                                 .read_seconds = reading.seconds()};
    details.provenance.tolerance = solver.options().tolerance;

    const Coupling coupling = find_coupling(console, solver, [&] {
      if (saved) return gromov(solver, problem, own_.options, *saved);
      if (start) return gromov(solver, problem, own_.options, *start);
      return gromov(solver, problem, own_.options);
    });
    const Summary& summary = coupling.summary();
    print_summary(console, summary);
    write(console, coupling, loaded.common.labels, details);
    if (summary.converged() && summary.gromov && summary.gromov->near_product)
      console.warn(summary.message);
    return report_convergence(console, summary);
  }

 private:
  FlagGroup inputs() {
    FlagGroup group{
        "Input",
        {file_flag(
             "--source", Input::source,
             "The source points, one a row. The costs within a side are its squared distances",
             files()),
         file_flag("--target", Input::target, "The target points, in any dimension", files()),
         file_flag("--source-cost", Input::source,
                   "An n x n matrix of the costs within the sources, instead of points. An entry "
                   "that is absent from a sparse file is 0",
                   matrices_),
         file_flag("--target-cost", Input::target, "The same for the targets", matrices_),
         file_flag("--source-features", Input::source_features,
                   "A row for each source. The cost between the sides is then the features' "
                   "squared distance",
                   files()),
         file_flag("--target-features", Input::target_features, "A row for each target", files()),
         file_flag("--cost", Input::cost,
                   "An n x m cost between the sides, instead of features. An entry that is inf, or "
                   "absent from a sparse file, forbids its pair",
                   files())}};
    for (Flag& flag : weight_flags(files())) group.flags.push_back(std::move(flag));
    return group;
  }

  FlagGroup problem_flags() {
    Flag epsilon = settings().flag("epsilon");
    epsilon.help =
        message("The entropic regularisation (default: ", GromovProblem::usual_epsilon, ')');
    Flag scale = settings().flag("scale");
    scale.value = "none|mean";
    scale.help = "With mean, each of the three costs is divided by its mean (default: none)";
    FlagGroup group{"Gromov-Wasserstein", {epsilon, scale}};
    for (const GromovSetting& setting : gromov_settings()) {
      group.flags.push_back(
          {message("--", setting.name), std::string(setting.syntax),
           message(setting.help, " (default: ", setting.show(own_), ')'),
           [this, &setting](const std::string& text) { setting.parse(text, own_); }});
    }
    return group;
  }

  /// Afterwards the files of the two sides are the source's and the target's, whatever they hold.
  void choose_sides(bool has_matrices) {
    const bool has_points = files().has(Input::source) || files().has(Input::target);
    files().locations.merge(matrices_.locations);
    if (has_points == has_matrices || !files().has(Input::source) || !files().has(Input::target)) {
      io::refuse(
          "give either points by --source and --target, or matrices by --source-cost and "
          "--target-cost");
    }
    if (has_matrices && !outputs().map.empty()) {
      io::refuse("--map needs points, from --source and --target, and not --source-cost");
    }
  }

  std::optional<Coupling> open_warm_start(const Communicator& comm) {
    if (warm_start().empty()) return std::nullopt;
    return store::open_result(comm, warm_start(), settings().options.memory, false).coupling;
  }

  store::ProblemFiles matrices_;
  GromovSettings own_;
};

}  // namespace

std::unique_ptr<Command> gromov_command() { return std::make_unique<Gromov>(); }

}  // namespace sknr::cli
