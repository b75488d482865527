// sknr._core, as sknr/_core.pyi declares it. The package's Python files give it a public face.
#include <string>

#include "cost/point_cost.hpp"
#include "io/plan.hpp"
#include "python/bindings.hpp"
#include "python/results.hpp"
#include "python/task.hpp"
#include "settings/defaults.hpp"
#include "sknr/error.hpp"
#include "sknr/runtime.hpp"
#include "sknr/settings.hpp"
#include "solver/result/solution.hpp"
#include "store/result.hpp"

namespace sknr::python {
namespace {

namespace fs = std::filesystem;
using nb::literals::operator""_a;

void translate(const std::exception_ptr& failure, void* /*payload*/) {
  try {
    std::rethrow_exception(failure);
  } catch (const InputError& error) {
    const std::string argument(argument_name(error.input()));
    // A file's name need not be UTF-8, and this format replaces what is not.
    PyErr_Format(PyExc_ValueError, "%s%s%s", argument.c_str(), argument.empty() ? "" : ": ",
                 error.what());
  }
}

void bind_values(nb::module_& module) {
  nb::class_<Start>(module, "Start")
      .def(nb::init<double, std::vector<double>>())
      .def(nb::init<double, std::vector<double>, Rows>())
      .def("modes", [](const Start& start) { return start.target_modes; });
  nb::class_<Spectrum>(module, "Spectrum")
      .def(nb::init<std::vector<double>, Rows, Rows>())
      .def("arrays", [](const Spectrum& spectrum) {
        return std::tuple(spectrum.rho, spectrum.source_modes, spectrum.target_modes);
      });
}

/// This rank's sources and targets, if they were given as points.
std::optional<std::pair<Rows, Rows>> points_of(const Coupling& coupling) {
  if (const GromovInputs* const given = coupling.solution().gromov.get()) {
    if (given->target_points.columns == 0) return std::nullopt;
    return std::pair(given->source_points, given->target_points);
  }
  const PointCost* const cost = coupling.cost().data().points();
  if (cost == nullptr) return std::nullopt;
  return std::pair(cost->source_input(), cost->target_input());
}

void bind_coupling(nb::module_& module) {
  nb::class_<Coupling> type(module, "Coupling");
  bind_answer(type, &Coupling::summary, &Coupling::rho);
  type.def("a", &Coupling::source_weights)
      .def("b", &Coupling::target_weights)
      .def("sources", [](const Coupling& coupling) { return coupling.cost().local_sources(); })
      .def("shape",
           [](const Coupling& coupling) {
             return std::pair(coupling.cost().sources(), coupling.cost().targets());
           })
      .def("points", points_of)
      .def("as_start", &Coupling::as_start, call)
      .def("apply", &Coupling::apply, call)
      .def("apply_transpose", &Coupling::apply_transpose, call)
      .def("plan", &Coupling::plan, call)
      .def("sparse_plan", &Coupling::sparse_plan, call)
      .def(
          "write_plan",
          [](const Coupling& coupling, const fs::path& path, std::optional<double> threshold,
             const io::Names& sources, const io::Names& targets) {
            io::write_plan(
                coupling, path,
                {.threshold = threshold, .source_names = sources, .target_names = targets});
          },
          "path"_a, "threshold"_a.none(), "sources"_a, "targets"_a, call);
  bind_analysis(module, type);
}

void bind_task(nb::module_& module) {
  nb::class_<Task>(module, "Task")
      .def_static(
          "describe",
          [](CommHandle comm, const std::map<std::string, Matrix>& arrays,
             const std::string& metric, const Keywords& keywords) {
            return hand_over(Task::describe(comm, arrays, metric, keywords));
          },
          "comm"_a.none(), "arrays"_a, "metric"_a, "keywords"_a, call)
      .def("gather_targets",
           [](Task& task, bool gather) { task.loaded.problem.gather_targets = gather; })
      .def("make_cost", &Task::make_cost, "sparse_cost"_a.none(), call)
      .def(
          "solve",
          [](const Task& task, std::optional<Start> start, nb::handle show,
             const std::optional<fs::path>& out, bool resume, std::optional<double> interval) {
            return hand_over(task.solve(std::move(start), show, out, resume, interval));
          },
          "start"_a.none(), "show"_a, "out"_a.none(), "resume"_a, "interval"_a.none(), call)
      .def(
          "spectrum",
          [](const Task& task, const Coupling& coupling, Index count) {
            return Solver(task.comm.get(), task.options).spectrum(coupling, count);
          },
          call)
      .def(
          "read_start",
          [](const Task& task, const fs::path& folder) {
            return store::read_start(folder, task.loaded.problem.cost);
          },
          call)
      .def(
          "restore",
          [](const Task& task, const store::StoredResult& result, Rows modes) {
            return hand_over(task.restore(result, std::move(modes)));
          },
          call)
      .def("save", &Task::save, "folder"_a, "coupling"_a, "spectrum"_a.none(), "arrays"_a,
           "sparse_cost"_a.none(), "labels"_a, "with_inputs"_a, call)
      .def("read_cost", &Task::read_cost, call)
      .def("cost_file", &Task::cost_file)
      .def("weights",
           [](const Task& task) {
             const Problem& problem = task.loaded.problem;
             return std::pair(problem.source_weights, problem.target_weights);
           })
      .def("settings", [](const Task& task) {
        const store::Provenance& provenance = task.loaded.provenance;
        return std::tuple(name_of(provenance.files.metric), provenance.normalize,
                          task.options.tolerance);
      });
}

void bind_module(nb::module_& module) {
  // A thread that is still solving when the interpreter leaves keeps its objects.
  nb::set_leak_warnings(false);
  nb::register_exception_translator(translate);
  nb::module_::import_("atexit").attr("register")(nb::cpp_function(leave));

  module.attr("version") = SKNR_PYTHON_VERSION;
  module.attr("usual_spectrum_modes") = usual_spectrum_modes;
  module.def("usual_plan_threshold", usual_plan_threshold);
  module.def("settings", [] {
    nb::dict table;
    for (const Setting& setting : settings()) {
      table[setting.identifier().c_str()] = nb::make_tuple(setting.syntax, setting.help);
    }
    return table;
  });
  module.def(
      "available_memory", [] { return available_memory(MPI_COMM_SELF, {}); }, call);
  bind_values(module);
  bind_course(module);
  bind_grids(module);
  bind_coupling(module);
  bind_task(module);
  bind_gromov(module);
  bind_barycenters(module);
  bind_batches(module);
  bind_results(module);
}

}  // namespace
}  // namespace sknr::python

NB_MODULE(_core, module) { sknr::python::bind_module(module); }
