// Gromov-Wasserstein couplings. A Task brings the points, the weights and a solve's settings.
#include "settings/gromov.hpp"

#include <algorithm>
#include <cmath>

#include "problems/gromov_arrays.hpp"
#include "python/bindings.hpp"
#include "python/watcher.hpp"
#include "store/folder.hpp"
#include "store/gromov_parts.hpp"
#include "support/message.hpp"

namespace sknr::python {
namespace {

namespace fs = std::filesystem;
using nb::literals::operator""_a;

/// The arguments that a Task does not have, by their names, such as "costs[0]".
struct Arguments {
  std::map<std::string, Matrix> dense;
  std::map<std::string, SparseRows> sparse;
  Keywords keywords;

  [[nodiscard]] std::optional<RowsView> find(const std::string& name) const {
    return dense.contains(name) ? std::optional(view(dense.at(name))) : std::nullopt;
  }

  [[nodiscard]] GromovSettings settings() const {
    GromovSettings settings;
    for (const GromovSetting& setting : gromov_settings()) {
      const auto given = keywords.find(setting.identifier());
      if (given == keywords.end()) continue;
      labelled(given->first, [&] { setting.parse(given->second, settings); });
    }
    return settings;
  }

  void lend_side(const Task& task, Input side, Space& space) const {
    const std::string matrix = matrix_name(side);
    if (task.arrays.contains(side)) space.points = view(task.arrays.at(side));
    space.matrix = find(matrix);
    if (sparse.contains(matrix)) space.sparse = &sparse.at(matrix);
    space.features = find(side == Input::source ? "features[0]" : "features[1]");
  }

  static std::string matrix_name(Input side) {
    return side == Input::source ? "costs[0]" : "costs[1]";
  }
};

/// Sides that are matrices are not called x and y.
template <class Solve>
Coupling naming_matrices(const Task& task, Solve solve) {
  try {
    return solve();
  } catch (const InputError& error) {
    const Input input = error.input();
    if (task.arrays.contains(input) || (input != Input::source && input != Input::target)) throw;
    throw InputError(Arguments::matrix_name(input) + ": " + error.what());
  }
}

/// Also returns the checkpoint, if it is to be discarded once the result is saved.
auto solve(const Task& task, const Arguments& given, const Coupling* start, nb::handle show,
           const std::optional<fs::path>& out, bool resume, std::optional<double> interval) {
  GromovSettings settings;
  task.comm.together([&] { settings = given.settings(); });
  GromovProblem problem = settings.with(task.loaded.problem);
  given.lend_side(task, Input::source, problem.source);
  given.lend_side(task, Input::target, problem.target);
  problem.cost = given.find("cost");
  Rows filled;
  if (task.comm.any(given.sparse.contains("cost"))) {
    if (task.comm.any(problem.cost.has_value())) {
      throw InputError("it is sparse on some ranks, and dense on others", Input::cost);
    }
    problem.cost = filled = as_dense_cost(task.comm, given.sparse.at("cost"));
  }

  Solver solver(task.comm.get(), task.options);
  std::optional<store::OutputFolder> folder;
  std::shared_ptr<store::Checkpoint> checkpoint;
  std::optional<Start> saved;
  if (out) {
    folder.emplace(task.comm, *out);
    checkpoint =
        hand_over(store::Checkpoint(*out, task.comm, problem, settings.options, interval, warn));
    solver.set_checkpoint_handler([&](const Start& state) { checkpoint->try_save(state); });
    if (resume) saved = checkpoint->load();
  }
  Watcher watcher(solver, show, checkpoint.get());
  Coupling coupling = naming_matrices(task, [&] {
    if (saved) return gromov(solver, problem, settings.options, *saved);
    if (start != nullptr) return gromov(solver, problem, settings.options, *start);
    return gromov(solver, problem, settings.options);
  });
  watcher.finish();
  if (store::Checkpoint::outlives(coupling.summary())) checkpoint.reset();
  return std::pair(hand_over(std::move(coupling)), std::move(checkpoint));
}

/// P = exp(-C), with unit weights and potentials of 0. Penalties let it have any marginals.
auto coupling_of_plan(const Task& task, Rows plan) {
  const Communicator& comm = task.comm;
  const Index first = comm.locate(plan.rows).begin;
  comm.together([&] {
    for (Index at = 0; at < std::ssize(plan.values); ++at) {
      if (std::isfinite(plan.values[at]) && plan.values[at] >= 0) continue;
      throw InputError(
          message("a plan must be finite and not negative, but row ", first + at / plan.columns,
                  ", column ", at % plan.columns, " holds ", plan.values[at]),
          Input::start);
    }
  });
  if (!comm.any(std::ranges::any_of(plan.values, [](double mass) { return mass > 0; }))) {
    throw InputError("the plan has no mass", Input::start);
  }
  for (double& entry : plan.values) entry = -std::log(entry);
  Problem problem{.epsilon = 1, .rho = {1, 1}, .gather_targets = false};
  try {
    problem.cost = Cost::from_matrix(comm.get(), std::move(plan));
  } catch (const InputError& error) {
    throw InputError(error.what(), Input::start);
  }
  const std::vector<double> f(problem.cost.local_sources().size());
  const std::vector<double> g(problem.cost.local_targets().size());
  problem.source_weights.assign(f.size(), 1);
  problem.target_weights.assign(g.size(), 1);
  return hand_over(Coupling::from_potentials(problem, f, g));
}

store::GromovParts<Rows> copy_parts(const Coupling& coupling) {
  store::GromovParts<Rows> parts;
  for (const auto& [name, rows] : store::parts_of_gromov(coupling)) {
    parts[name] = {rows.rows, rows.columns, {rows.flat().begin(), rows.flat().end()}};
  }
  return parts;
}

auto restore(const Task& task, const store::StoredResult& result, store::GromovParts<Rows> parts) {
  return hand_over(store::restore_gromov(task.comm, std::move(parts), result, true)
                       .with_threads(task.options.threads));
}

}  // namespace

void bind_gromov(nb::module_& module) {
  module.attr("usual_gromov_epsilon") = GromovProblem::usual_epsilon;
  module.attr("usual_alpha") = GromovProblem::usual_alpha;
  module.attr("usual_max_steps") = GromovOptions().max_steps;
  nb::class_<store::Checkpoint>(module, "Checkpoint")
      .def("discard", &store::Checkpoint::discard, call);
  nb::class_<Arguments>(module, "GromovArguments")
      .def(nb::init<std::map<std::string, Matrix>, std::map<std::string, SparseRows>, Keywords>());
  module.def("gromov", solve, "task"_a, "arguments"_a, "start"_a.none(), "show"_a, "out"_a.none(),
             "resume"_a, "interval"_a.none(), call);
  module.def("coupling_of_plan", coupling_of_plan, call);
  module.def("gromov_parts", copy_parts, call);
  module.def("restore_gromov", restore, call);
}

}  // namespace sknr::python
