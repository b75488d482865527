// sknr bench: one solve of a generated problem, and a row of measurements.
#include <cmath>
#include <fstream>

#include "cli/command.hpp"
#include "cli/flags.hpp"
#include "cli/generated.hpp"
#include "cli/progress.hpp"
#include "cli/watch.hpp"
#include "io/atomic_file.hpp"
#include "io/refuse.hpp"
#include "io/text.hpp"
#include "sknr/runtime.hpp"
#include "sknr/settings.hpp"
#include "store/folder.hpp"
#include "store/result.hpp"
#include "store/stopwatch.hpp"

namespace sknr::cli {
namespace {

namespace fs = std::filesystem;

constexpr int format_version = 1;

/// A line of column names, and a line of their values.
struct CsvRow {
  std::string header{};
  std::string values{};

  template <class Value>
  void add(std::string_view name, const Value& value) {
    const char* const comma = header.empty() ? "" : ",";
    header += message(comma, name);
    values += message(comma, value);
  }
};

/// Whether the file begins with a header. Throws InputError if that is not `header`.
bool has_header(const fs::path& path, const std::string& header) {
  std::string line;
  if (!std::getline(std::ifstream(path), line)) return false;
  if (line == header || line == header + '\r') return true;
  throw InputError(path.string() + " has other columns than sknr bench writes; name a new file");
}

/// Appending, unlike replacing, keeps the rows of jobs that end at the same time.
void append_row(const fs::path& path, const CsvRow& row) {
  std::string text = has_header(path, row.header) ? "" : row.header + '\n';
  std::ifstream earlier(path);
  if (text.empty() && earlier.seekg(-1, std::ios::end).get() != '\n') text = "\n";
  std::ofstream(path, std::ios::app).close();
  io::append_to_file(path, text + row.values + '\n', path);
}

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

class Bench : public Command {
 public:
  Bench() { settings_.options.tolerance = 1e-6; }

  Usage usage() override {
    const FlagGroup problem{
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
    FlagGroup solver = settings_.flags({"epsilon", "normalize"});
    solver.flags.insert(solver.flags.begin(), settings_.flag("epsilon"))->help =
        "The entropic regularisation (default: the problem's own)";
    const FlagGroup output{
        "Output",
        {path_flag("--csv", "FILE", "Append the measurements to this table", csv_),
         path_flag("--out", "DIR", "Also write a result folder, with the points", folder_)}};
    return {"bench",
            "Measure one solve of a generated problem, for strong or weak scaling.",
            {problem, solver, output},
            {"mpirun -n 2 sknr bench --problem annulus --size 100000 --csv scaling.csv",
             "mpirun -n 4 sknr bench --problem cloud10 --size 5000 --weak --memory 400M"}};
  }

  Exit run(Console& console) override {
    const Communicator& comm = console.comm();
    Solver solver = settings_.make_solver(comm);
    store::on_root(comm, [&] {
      if (csv_.empty()) return;
      io::check_writable(csv_);
      has_header(csv_, measurements({}).header);
    });
    std::optional<store::OutputFolder> folder;
    if (!folder_.empty()) folder.emplace(comm, folder_);

    const Index sources = count_sources(comm);
    const GeneratedPoints points = generate(comm, *family_, sources);
    Problem problem = settings_.problem;
    if (!problem.epsilon) problem.epsilon = family_->epsilon(sources);

    comm.barrier();
    const store::Stopwatch watch;
    problem.cost = Cost::from_points(comm.get(), points.source, points.target);
    const Coupling coupling = solve_and_watch(console, solver, problem);
    Summary summary = coupling.summary();
    summary.seconds = comm.max(watch.seconds());

    print_summary(console, summary);
    print_profile(console, summary);
    if (!csv_.empty()) store::on_root(comm, [&] { append_row(csv_, measurements(summary)); });
    if (folder) {
      store::ResultDetails details;
      details.kept_inputs = {{Input::source, points.source}, {Input::target, points.target}};
      details.solve_seconds = summary.seconds - coupling.summary().seconds;
      for (const std::string& note : store::write_result(folder_, coupling, details)) {
        console.warn(note);
      }
    }
    return report_convergence(console, summary);
  }

 private:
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

  [[nodiscard]] CsvRow measurements(const Summary& summary) const {
    CsvRow row;
    row.add("format_version", format_version);
    row.add("problem", family_->name);
    row.add("scaling", weak_ ? "weak" : "strong");
    row.add("ranks", summary.ranks);
    row.add("n", summary.sources);
    row.add("m", summary.targets);
    row.add("dimension", family_->dimension);
    row.add("epsilon", show_number(summary.epsilon));
    row.add("tol", show_number(settings_.options.tolerance));
    row.add("method", name_of(summary.method));
    row.add("storage", name_of(summary.storage));
    row.add("converged", summary.converged() ? "true" : "false");
    row.add("marginal_error", summary.marginal_error);
    row.add("iterations", summary.iterations);
    row.add("passes", summary.passes);
    row.add("seconds", summary.seconds);
    const Profile& profile = summary.profile;
    row.add("build_seconds", profile.build_seconds);
    row.add("pass_seconds", profile.pass_seconds);
    row.add("preconditioner_seconds", profile.preconditioner_seconds);
    row.add("eigen_seconds", profile.eigen_seconds);
    row.add("exchange_seconds", profile.exchange_seconds);
    row.add("imbalance", profile.imbalance);
    row.add("messages", profile.messages);
    row.add("bytes_sent", profile.bytes_sent);
    row.add("kernel_bytes", profile.kernel_bytes);
    row.add("peak_memory_bytes", summary.peak_memory_bytes);
    return row;
  }

  const Family* family_ = &find_family("gaussians");
  Index size_ = 4000;
  bool weak_ = false;
  SolveSettings settings_;
  fs::path csv_;
  fs::path folder_;
};

}  // namespace

std::unique_ptr<Command> bench_command() { return std::make_unique<Bench>(); }

}  // namespace sknr::cli
