// sknr bench: one solve, of a generated problem or of files, and its measurements.
#include <cmath>

#include "cli/bench_table.hpp"
#include "cli/command.hpp"
#include "cli/critical_path.hpp"
#include "cli/flags.hpp"
#include "cli/generated.hpp"
#include "cli/outputs.hpp"
#include "cli/progress.hpp"
#include "cli/watch.hpp"
#include "io/refuse.hpp"
#include "io/text.hpp"
#include "settings/text.hpp"
#include "sknr/runtime.hpp"
#include "sknr/settings.hpp"
#include "store/folder.hpp"
#include "store/result.hpp"
#include "store/stopwatch.hpp"

namespace sknr::cli {
namespace {

void print_profile(Console& console, const Summary& summary) {
  const Profile& profile = summary.profile;
  print_field(console, "  build", duration(profile.build_seconds));
  print_field(console, "  kernel passes", duration(profile.pass_seconds));
  print_field(console, "  precondition", duration(profile.preconditioner_seconds));
  print_field(console, "  eigensolves", duration(profile.eigen_seconds));
  print_field(console, "  exchange", duration(profile.exchange_seconds));
  print_field(console, "kernel", io::byte_size(profile.kernel_bytes) + " a rank");
  print_field(console, "imbalance", rounded(profile.imbalance, 4));
  print_field(console, "sent",
              message(io::byte_size(profile.bytes_sent), " in ",
                      io::counted(profile.messages, "message"), " a rank"));
}

void print_critical_path(Console& console, const CriticalPath& path) {
  print_field(console, "critical path", duration(path.seconds) + ", estimated for a core a rank");
  print_field(console, "  work",
              message(duration(path.mean_work), " a rank, and ", duration(path.most_work),
                      " on the busiest"));
  print_field(console, "  collectives",
              message(duration(path.collective_seconds), " for ", path.collectives));
  print_field(console, "  messages", duration(path.message_seconds));
}

/// Has each flag also write its name to `given`.
void note_use(std::span<Flag> flags, std::string& given) {
  for (Flag& flag : flags) {
    flag.take = [&given, name = flag.name, take = flag.take](const std::string& text) {
      take(text);
      given = name;
    };
  }
}

class Bench : public Command {
 public:
  /// A rank that took every idle core would spoil a measurement of scaling.
  Bench() { settings_.options = {.tolerance = 1e-6, .threads = 1}; }

  Usage usage() override {
    FlagGroup solver = settings_.flags({"epsilon"});
    solver.flags.insert(solver.flags.begin(), settings_.flag("epsilon"))->help =
        "The entropic regularisation (default: a generated problem's own, or as for solve)";
    FlagGroup inputs = input_flags(files_);
    inputs.title = "Or files";
    FlagGroup tables = table_flags(files_.read_flags);
    note_use(inputs.flags, file_flag_);
    note_use(tables.flags, file_flag_);
    const FlagGroup output{
        "Output",
        {path_flag("--csv", "FILE", "Append the measurements to this table", csv_),
         path_flag("--out", "DIR", "Also write a result folder, with any generated points",
                   outputs_.folder)}};
    return {
        "bench",
        "Measure one solve, of a generated problem or of files, for strong or weak scaling.",
        {generator_flags(), inputs, solver, estimate_flags(), tables, output},
        {"mpirun -n 2 sknr bench --problem annulus --size 100000 --csv scaling.csv",
         "mpirun -n 4 sknr bench --problem cloud10 --size 5000 --weak --memory 400M",
         "mpirun --oversubscribe -n 16 sknr bench --critical-path --source x.npy --target y.npy"}};
  }

  Exit run(Console& console) override {
    const Communicator& comm = console.comm();
    Solver solver = settings_.make_solver(comm);
    check_flags(comm);
    std::optional<store::OutputFolder> folder;
    if (!outputs_.folder.empty()) folder.emplace(comm, outputs_.folder);
    const GeneratedPoints points =
        has_files() ? GeneratedPoints{} : generate(comm, *family_, count_sources(comm));

    comm.barrier();
    if (estimates_) start_critical_path(comm, network_);
    const store::Stopwatch watch;
    const store::LoadedProblem loaded = has_files() ? read(console) : from_points(comm, points);
    const double read_seconds = has_files() ? watch.seconds() - loaded.cost_seconds : 0;
    const Coupling coupling = solve(console, solver, loaded.problem);
    BenchRun measured{.problem = has_files() ? "files" : family_->name,
                      .weak = weak_,
                      .dimension = loaded.problem.cost.dimension(),
                      .tolerance = settings_.options.tolerance,
                      .summary = coupling.summary(),
                      .network = network_};
    measured.summary.seconds = comm.max(watch.seconds() - read_seconds);

    if (folder) {
      write(console, coupling, points,
            {.provenance = loaded.provenance,
             .read_seconds = read_seconds,
             .solve_seconds = measured.summary.seconds - coupling.summary().seconds});
    }
    if (estimates_) measured.path = finish_critical_path(comm);
    measured.total_seconds = comm.max(watch.seconds());

    print_summary(console, measured.summary);
    print_profile(console, measured.summary);
    if (measured.path) print_critical_path(console, *measured.path);
    if (!csv_.empty()) store::on_root(comm, [&] { append_to_bench_table(csv_, measured); });
    return report_convergence(console, measured.summary);
  }

 private:
  FlagGroup generator_flags() {
    FlagGroup group{
        "Generated problem",
        {{"--problem", family_names(),
          "The paper's two Gaussians, n x 2n, with epsilon 0.035; a square to an annulus with "
          "epsilon 10/n; or points in ten dimensions with epsilon 0.3 (default: gaussians)",
          [this](const std::string& text) { family_ = &find_family(text); }},
         count_flag("--size", message("The number of sources, n (default: ", size_, ')'), size_),
         {"--weak", "",
          "Weak scaling: --size is for one rank, and n grows so that a rank's share of the "
          "kernel stays the same",
          [this](const std::string& text) { weak_ = text == "true"; }}}};
    note_use(group.flags, generator_flag_);
    return group;
  }

  FlagGroup estimate_flags() {
    FlagGroup group{
        "More ranks than cores",
        {{"--critical-path", "",
          "Estimate the time with a core for each rank, and a modelled network",
          [this](const std::string& text) { estimates_ = text == "true"; }},
         {"--latency", "SECONDS",
          message("That network's time for a message (default: ", network_.latency, ')'),
          [this](const std::string& text) {
            network_.latency = parse_non_negative(text);
            if (std::isinf(network_.latency)) refuse_text("a finite number", text);
          }},
         {"--bandwidth", "BYTES",
          message("What it carries in a second, for each rank (default: ", network_.bandwidth, ')'),
          [this](const std::string& text) {
            network_.bandwidth = parse_number(text);
            if (network_.bandwidth <= 0) refuse_text("a positive number", text);
          }}}};
    note_use(std::span(group.flags).subspan(1), network_flag_);
    return group;
  }

  [[nodiscard]] bool has_files() const { return !file_flag_.empty(); }

  void check_flags(const Communicator& comm) const {
    if (has_files() && !generator_flag_.empty()) {
      io::refuse(generator_flag_, " is for a generated problem, and ", file_flag_, " is for files");
    }
    if (files_.has(Input::cost) && files_.metric != Metric::squared_euclidean) {
      io::refuse("--metric is for points, and --cost gives the costs themselves");
    }
    if (!estimates_ && !network_flag_.empty()) io::refuse(network_flag_, " needs --critical-path");
    const bool threaded = settings_.options.threads != 1;
    if (estimates_ && threaded) io::refuse("--critical-path needs --threads 1");
    outputs_.check_paths(comm, files_);
    if (!csv_.empty())
      store::on_root(comm, [&] { check_bench_table(csv_, estimates_ || threaded); });
  }

  [[nodiscard]] Index count_sources(const Communicator& comm) const {
    const double sources = size_ * (weak_ ? std::pow(comm.size(), 1 / family_->growth) : 1);
    const double bytes =
        8 * sources * (1 + family_->targets_per_source) * family_->dimension / comm.size();
    const Index room = available_memory(comm.get(), settings_.options.memory);
    if (room > 0 && bytes > room) {
      io::refuse("--size: the points alone need ", io::byte_size(bytes),
                 " a rank, and there is room for ", io::byte_size(room));
    }
    return std::llround(sources);
  }

  [[nodiscard]] store::LoadedProblem from_points(const Communicator& comm,
                                                 const GeneratedPoints& points) const {
    Problem problem = settings_.problem;
    problem.cost = Cost::from_points(comm.get(), points.source, points.target,
                                     Metric::squared_euclidean, settings_.options.threads);
    if (!problem.epsilon) problem.epsilon = family_->epsilon(problem.cost.sources());
    return {.problem = std::move(problem)};
  }

  store::LoadedProblem read(Console& console) const {
    store::LoadedProblem loaded =
        store::load_problem(console.comm(), files_, settings_.problem, settings_.options);
    for (const std::string& account : loaded.accounts) console.note(account);
    loaded.provenance.tolerance = settings_.options.tolerance;
    return loaded;
  }

  Coupling solve(Console& console, Solver& solver, const Problem& problem) const {
    try {
      return watch(console, solver, [&] { return solver.solve(problem); });
    } catch (const InputError& error) {
      throw store::name_files(error, files_);
    }
  }

  void write(Console& console, const Coupling& coupling, const GeneratedPoints& points,
             store::ResultDetails details) const {
    if (!has_files()) {
      details.kept_inputs = {{Input::source, points.source}, {Input::target, points.target}};
    }
    for (const std::string& note : store::write_result(outputs_.folder, coupling, details)) {
      console.warn(note);
    }
  }

  const Family* family_ = &find_family("gaussians");
  Index size_ = 4000;
  bool weak_ = false;
  store::ProblemFiles files_;
  SolveSettings settings_;
  bool estimates_ = false;
  Network network_;
  std::filesystem::path csv_;
  Outputs outputs_;

  /// The name of one flag of each kind that was given, for messages.
  std::string generator_flag_;
  std::string file_flag_;
  std::string network_flag_;
};

}  // namespace

std::unique_ptr<Command> bench_command() { return std::make_unique<Bench>(); }

}  // namespace sknr::cli
