// Reads and writes files for the Python tests and the benchmark, many in one start of MPI.
//
//   io_driver VALUES.npy
//
// Each line of standard input is a job: a verb, FILE[:PART], and flags with their values, between
// tabs. The answer is a line of JSON, and the values that were read are written to VALUES.npy.
//   table, vector, cost   as the command reads them; an absent cost is written as inf
//   grid                  as --grid reads it
//   labels                a column as text
//   time                  the seconds and the memory that reading a table takes
//   plan, map             write FILE for the points of --source and --target, with ε = 1, uniform
//                         weights and zero potentials; a plan takes PlanOptions' names as flags
#include <chrono>
#include <cmath>
#include <iostream>
#include <map>

#include "io/grid_file.hpp"
#include "io/plan.hpp"
#include "io/read.hpp"
#include "io/text.hpp"
#include "io/write.hpp"
#include "sknr/error.hpp"
#include "sknr/runtime.hpp"
#include "support/memory.hpp"
#include "support/message.hpp"
#include "support/naming.hpp"

namespace sknr::io {
namespace {

std::string json_list(const Names& names) {
  std::string list;
  for (const std::string& name : names) list += (list.empty() ? "" : ",") + json_string(name);
  return '[' + list + ']';
}

template <class Values>
std::string describe(const Communicator& comm, const Loaded<Values>& loaded) {
  return message("\"account\":", json_string(loaded.account),
                 ",\"row_names\":", json_list(concatenate_names(comm, loaded.row_names)),
                 ",\"column_names\":", json_list(loaded.column_names));
}

Rows with_infinities(const std::variant<Rows, SparseRows>& cost) {
  if (const Rows* dense = std::get_if<Rows>(&cost)) return *dense;
  const auto& sparse = std::get<SparseRows>(cost);
  Rows rows{sparse.rows(), sparse.columns, std::vector(sparse.rows() * sparse.columns, HUGE_VAL)};
  for (Index i = 0; i < rows.rows; ++i) {
    for (Index k = sparse.starts[i]; k < sparse.starts[i + 1]; ++k) {
      rows.row(i)[sparse.indices[k]] = sparse.values[k];
    }
  }
  return rows;
}

std::string time_table(const Communicator& comm, const Location& location) {
  const Index before = resident_bytes();
  const auto start = std::chrono::steady_clock::now();
  const Index rows = read_table(comm, location).total_rows;
  const std::chrono::duration<double> taken = std::chrono::steady_clock::now() - start;
  return message("\"rows\":", rows, ",\"seconds\":", taken.count(),
                 ",\"bytes\":", peak_resident_bytes() - before);
}

using Flags = std::map<std::string, std::string>;

std::string write_output(const Communicator& comm, bool plan, const std::string& path,
                         const Flags& flags) {
  const auto source = read_table(comm, {flags.at("--source")});
  const auto target = read_table(comm, {flags.at("--target")});
  const Coupling coupling = Coupling::from_potentials(
      {.cost = Cost::from_points(comm.get(), source.values, target.values), .epsilon = 1},
      std::vector<double>(source.values.rows), std::vector<double>(target.values.rows));
  if (!plan) {
    write_table(comm, path, coupling.barycentric_map(), source.row_names, target.column_names);
    return "";
  }
  PlanOptions options{.source_names = source.row_names, .target_names = target.row_names};
  for (const auto& [flag, value] : flags) {
    if (flag == "--memory") options.memory = std::stoll(value);
    if (flag == "--threshold") options.threshold = std::stod(value);
    if (flag == "--factor") options.factor = std::stod(value);
    if (flag == "--annotation") {
      const auto weights = coupling.source_weights();
      options.annotations.push_back({value, {weights.begin(), weights.end()}});
    }
  }
  const PlanReport report = write_plan(coupling, path, options);
  return message("\"entries\":", report.entries, ",\"dropped_mass\":", report.dropped_mass);
}

std::string run(const Communicator& comm, const Names& words, const std::string& output) {
  const std::string& verb = words.at(0);
  Flags flags;
  for (std::size_t k = 2; k < words.size(); k += 2) flags[words[k]] = words.at(k + 1);
  if (verb == "plan" || verb == "map")
    return write_output(comm, verb == "plan", words.at(1), flags);

  const Location location = Location::parse(words.at(1));
  ReadOptions options;
  for (const auto& [flag, value] : flags) {
    if (flag == "--label-column") {
      options.label_columns.push_back(value);
    } else {
      options.set(flag.substr(2), value);
    }
  }
  if (verb == "time") return time_table(comm, location);
  if (verb == "labels") {
    const Labels labels = read_labels(comm, location, options);
    return message("\"labels\":", json_list(concatenate_names(comm, labels.values)),
                   ",\"row_names\":", json_list(concatenate_names(comm, labels.row_names)),
                   ",\"categorical\":", labels.categorical,
                   ",\"parts\":", json_list(label_parts(comm, location.path, options)));
  }
  if (verb == "vector") {
    const auto vector = read_vector(comm, location, options);
    write_npy(comm, output, vector.values);
    return describe(comm, vector);
  }
  if (verb == "grid") {
    const MatrixFile grid = open_grid(comm, location, options);
    const Range own = comm.share(grid.rows() * grid.columns());
    write_npy(comm, output, read_cells(comm, grid, own), grid.shape());
    return message("\"account\":", json_string(grid.account()));
  }
  if (verb == "cost") {
    const auto cost = read_cost(comm, open_matrix(comm, location, options));
    write_npy(comm, output, with_infinities(cost.values));
    return describe(comm, cost);
  }
  const auto table = read_table(comm, location, options);
  write_npy(comm, output, table.values);
  return describe(comm, table);
}

/// Empty at the end.
std::string next_line(const Communicator& comm) {
  std::string line;
  if (comm.is_root()) std::getline(std::cin, line);
  comm.broadcast(line);
  return line;
}

void run_all(const std::string& output) {
  const Communicator comm(MPI_COMM_WORLD);
  const Spelling as_flags([](const std::string& name) { return "--" + name; });
  for (std::string line = next_line(comm); !line.empty(); line = next_line(comm)) {
    Names words;
    std::istringstream stream(line);
    for (std::string word; std::getline(stream, word, '\t');) words.push_back(word);
    std::string result;
    try {
      result = run(comm, words, output);
    } catch (const InputError& error) {
      result = "\"error\":" + json_string(error.what());
    }
    if (comm.is_root()) std::cout << '{' << result << '}' << std::endl;
  }
}

}  // namespace
}  // namespace sknr::io

int main(int argc, char** argv) {
  if (argc != 2) return 2;
  const sknr::Runtime runtime;
  sknr::io::run_all(argv[1]);
}
