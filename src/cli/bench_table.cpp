#include "cli/bench_table.hpp"

#include <fstream>

#include "io/atomic_file.hpp"
#include "io/refuse.hpp"
#include "sknr/settings.hpp"
#include "support/message.hpp"

namespace sknr::cli {
namespace {

namespace fs = std::filesystem;

constexpr int latest_version = 2;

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

CsvRow as_row(const BenchRun& run, int version) {
  const Summary& summary = run.summary;
  CsvRow row;
  row.add("format_version", version);
  row.add("problem", run.problem);
  row.add("scaling", run.weak ? "weak" : "strong");
  row.add("ranks", summary.ranks);
  row.add("n", summary.sources);
  row.add("m", summary.targets);
  row.add("dimension", run.dimension);
  row.add("epsilon", show_number(summary.epsilon));
  row.add("tol", show_number(run.tolerance));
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
  if (version == 1) return row;

  row.add("threads", summary.threads);
  row.add("total_seconds", run.total_seconds);
  const CriticalPath path = run.path.value_or(CriticalPath{});
  const auto add_if_estimated = [&](std::string_view name, auto value) {
    row.add(name, run.path ? message(value) : "");
  };
  add_if_estimated("critical_path_seconds", path.seconds);
  add_if_estimated("mean_work_seconds", path.mean_work);
  add_if_estimated("most_work_seconds", path.most_work);
  add_if_estimated("collective_seconds", path.collective_seconds);
  add_if_estimated("message_seconds", path.message_seconds);
  add_if_estimated("collectives", path.collectives);
  add_if_estimated("latency", run.network.latency);
  add_if_estimated("bandwidth", run.network.bandwidth);
  return row;
}

/// Nothing if the file is missing or empty. Throws InputError if it is another kind of table.
std::optional<int> version_of(const fs::path& file) {
  std::string line;
  if (!std::getline(std::ifstream(file), line)) return std::nullopt;
  if (line.ends_with('\r')) line.pop_back();
  for (int version = 1; version <= latest_version; ++version) {
    if (line == as_row({}, version).header) return version;
  }
  io::refuse(file.string(), " has other columns than sknr bench writes; name a new file");
}

}  // namespace

void check_bench_table(const fs::path& file, bool needs_version_2) {
  io::check_writable(file);
  if (version_of(file) == 1 && needs_version_2) {
    io::refuse(
        file.string(),
        " is of version 1, which has no columns for --critical-path or --threads; name a new file");
  }
}

// Appending, unlike replacing, keeps the rows of jobs that end at the same time.
void append_to_bench_table(const fs::path& file, const BenchRun& run) {
  const std::optional<int> version = version_of(file);
  const CsvRow row = as_row(run, version.value_or(latest_version));
  std::string text = version ? "" : row.header + '\n';
  std::ifstream earlier(file);
  if (version && earlier.seekg(-1, std::ios::end).get() != '\n') text = "\n";
  std::ofstream(file, std::ios::app).close();
  io::append_to_file(file, text + row.values + '\n', file);
}

}  // namespace sknr::cli
