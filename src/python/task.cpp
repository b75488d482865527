#include "python/task.hpp"

#include <array>

#include "io/read.hpp"
#include "python/watcher.hpp"
#include "sknr/settings.hpp"
#include "solver/result/solution.hpp"
#include "store/checkpoint.hpp"
#include "store/fingerprint.hpp"
#include "store/folder.hpp"
#include "store/result.hpp"

namespace sknr::python {
namespace {

std::vector<double> weights(const Task& task, Input input) {
  if (!task.arrays.contains(input)) return {};
  const std::span<const double> values = view(task.arrays.at(input)).flat();
  if (!task.comm.any(!values.empty())) {
    throw InputError("there are no weights; None means uniform ones", input);
  }
  return {values.begin(), values.end()};
}

Cost dense_cost(const Task& task) {
  if (!task.arrays.contains(Input::cost)) {
    return Cost::from_points(task.comm.get(), view(task.arrays.at(Input::source)),
                             view(task.arrays.at(Input::target)),
                             task.loaded.provenance.files.metric, task.options.threads);
  }
  const Matrix& matrix = task.arrays.at(Input::cost);
  return Cost::from_matrix(task.comm.get(), view(matrix), std::make_shared<Matrix>(matrix));
}

/// It knows its problem by the inputs' fingerprints.
store::Checkpoint checkpoint_in(const std::filesystem::path& folder, const Task& task,
                                const Cost& cost, std::optional<double> interval = {}) {
  store::LoadedProblem known = task.loaded;
  known.problem.cost = cost;
  for (const auto& [input, matrix] : task.arrays) {
    known.provenance.fingerprints[input] = store::fingerprint(task.comm, view(matrix));
  }
  return {folder, known, interval, warn};
}

}  // namespace

void warn(const std::string& line) {
  const nb::gil_scoped_acquire gil;
  if (PyErr_WarnFormat(PyExc_RuntimeWarning, 2, "%s", line.c_str()) < 0) throw nb::python_error();
}

void apply_keywords(const Keywords& keywords, Problem& problem, Options& options) {
  for (const auto& [name, text] : keywords) {
    const Setting* const setting = find_setting(name);
    if (setting == nullptr) throw InputError("there is no option " + name);
    setting->set(name, text, problem, options);
  }
}

std::string_view argument_name(Input input) {
  constexpr std::array names{"",  "x",          "y",           "cost",       "a",
                             "b", "warm_start", "features[0]", "features[1]"};
  static_assert(names.size() == static_cast<std::size_t>(Input::target_features) + 1);
  return names.at(static_cast<std::size_t>(input));
}

Task Task::describe(CommHandle handle, const std::map<std::string, Matrix>& given,
                    const std::string& metric, const Keywords& keywords) {
  Task task{.comm = communicator(handle)};
  Problem& problem = task.loaded.problem;
  store::Provenance& provenance = task.loaded.provenance;
  task.comm.together([&] {
    apply_keywords(keywords, problem, task.options);
    provenance.files.metric = labelled("metric", [&] { return parse_name<Metric>(metric); });
  });
  provenance.normalize = problem.normalize;
  provenance.tolerance = task.options.tolerance;
  task.arrays = by_input(given);
  problem.source_weights = weights(task, Input::source_weights);
  problem.target_weights = weights(task, Input::target_weights);
  return task;
}

void Task::make_cost(std::optional<SparseRows> sparse_cost) {
  if (sparse_cost) {
    loaded.provenance.fingerprints[Input::cost] = store::fingerprint(comm, *sparse_cost);
    loaded.problem.cost = Cost::from_matrix(comm.get(), std::move(*sparse_cost));
  } else {
    loaded.problem.cost = dense_cost(*this);
  }
}

Coupling Task::solve(std::optional<Start> start, nb::handle show,
                     const std::optional<std::filesystem::path>& out, bool resume,
                     std::optional<double> interval) const {
  Solver solver(comm.get(), options);
  std::optional<store::OutputFolder> folder;
  std::optional<store::Checkpoint> checkpoint;
  if (out) {
    folder.emplace(comm, *out);
    checkpoint = checkpoint_in(*out, *this, loaded.problem.cost, interval);
    solver.set_checkpoint_handler([&](const Start& state) { checkpoint->try_save(state); });
    if (auto saved = resume ? checkpoint->load() : std::nullopt) start = std::move(saved);
  }
  Watcher watcher(solver, show, checkpoint ? &*checkpoint : nullptr);
  Coupling coupling = start ? solver.solve(loaded.problem, *start) : solver.solve(loaded.problem);
  watcher.finish();
  if (checkpoint && store::Checkpoint::outlives(coupling.summary()))
    checkpoint->try_save(coupling.as_start());
  return coupling;
}

Coupling Task::restore(const store::StoredResult& result, Rows modes) const {
  Problem problem = loaded.problem;
  problem.epsilon = result.summary.epsilon;
  problem.scale = Scale::none;
  problem.rho = result.rho;
  auto solution =
      std::make_shared<Solution>(Coupling::from_potentials(problem, result.source_potential,
                                                           result.target_potential, result.summary)
                                     .solution());
  solution->target_modes = std::move(modes);
  solution->threads = options.threads;
  return Coupling(std::move(solution));
}

std::optional<std::filesystem::path> Task::cost_file() const {
  const store::ProblemFiles& files = loaded.provenance.files;
  if (!files.has(Input::cost)) return std::nullopt;
  return files.locations.at(Input::cost).path;
}

std::variant<Rows, SparseRows> Task::read_cost() const {
  const store::Provenance& provenance = loaded.provenance;
  const io::Location& location = provenance.files.locations.at(Input::cost);
  io::ReadOptions how = store::read_options(provenance.files.read_flags);
  how.columns.clear();
  auto cost = io::read_cost(comm, io::open_matrix(comm, location, how)).values;
  const auto print = [&](const auto& rows) { return store::fingerprint(comm, rows); };
  if (std::visit(print, cost) != provenance.fingerprints.at(Input::cost)) {
    throw InputError(location.label() + " has changed since the result was written; solve again");
  }
  return cost;
}

std::vector<std::string> Task::save(const std::filesystem::path& folder, const Coupling& coupling,
                                    std::optional<Spectrum> spectrum,
                                    const std::map<std::string, Matrix>& kept,
                                    const std::optional<SparseRows>& sparse_cost,
                                    store::Labels labels, bool with_inputs) const {
  store::ResultDetails details{.provenance = loaded.provenance,
                               .kept_sparse_cost = sparse_cost ? &*sparse_cost : nullptr,
                               .keeps_gromov_parts = with_inputs,
                               .labels = std::move(labels),
                               .spectrum = std::move(spectrum)};
  for (const auto& [input, matrix] : by_input(kept)) details.kept_inputs[input] = view(matrix);
  std::vector<std::string> notes = store::write_result(folder, coupling, details);
  if (!store::Checkpoint::outlives(coupling.summary()))
    checkpoint_in(folder, *this, coupling.cost()).discard();
  return notes;
}

}  // namespace sknr::python
