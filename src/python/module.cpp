// sknr._core, as sknr/_core.pyi declares it. The package's Python files give it a public face.
#include <string>

#include "io/plan.hpp"
#include "io/read.hpp"
#include "python/analysis.hpp"
#include "python/task.hpp"
#include "python/watcher.hpp"
#include "sknr/error.hpp"
#include "sknr/runtime.hpp"
#include "sknr/settings.hpp"
#include "store/result.hpp"

namespace sknr::python {
namespace {

namespace fs = std::filesystem;
using nb::literals::operator""_a;

/// The message with its argument before it, and with the command's flags as keywords.
std::string in_python_terms(const InputError& error) {
  std::string text = error.what();
  const auto rename = [&](const std::string& flag, const std::string& keyword) {
    for (auto at = text.find(flag); at != std::string::npos; at = text.find(flag, at)) {
      text.replace(at, flag.size(), '`' + keyword + '`');
    }
  };
  for (const Setting& setting : settings()) {
    rename("--" + std::string(setting.name), setting.identifier());
  }
  rename("--plan-threshold", "threshold");
  rename("--resume", "resume");
  const std::string argument(argument_name(error.input()));
  return argument.empty() ? text : argument + ": " + text;
}

void translate(const std::exception_ptr& failure, void* /*payload*/) {
  try {
    std::rethrow_exception(failure);
  } catch (const InputError& error) {
    // A file's name need not be UTF-8, and this format replaces what is not.
    PyErr_Format(PyExc_ValueError, "%s", in_python_terms(error).c_str());
  }
}

/// The arguments of sknr.Summary.
nb::dict to_dict(const Summary& summary) {
  nb::list stages;
  for (const Stage& stage : summary.stages) {
    stages.append(nb::make_tuple(stage.epsilon, stage.sources, stage.targets, stage.iterations,
                                 stage.passes, stage.eigen_passes, stage.newton_accepted,
                                 stage.newton_rejected, stage.marginal_error));
  }
  nb::list history;
  for (const Progress& progress : summary.history) history.append(to_tuple(progress));
  nb::dict fields;
  fields["converged"] = summary.converged();
  fields["reason"] = name_of(summary.reason);
  fields["message"] = summary.message;
  fields["n"] = summary.sources;
  fields["m"] = summary.targets;
  fields["epsilon"] = summary.epsilon;
  fields["ranks"] = summary.ranks;
  fields["method"] = name_of(summary.method);
  fields["storage"] = name_of(summary.storage);
  fields["marginal_error"] = summary.marginal_error;
  fields["transport_cost"] = summary.transport_cost;
  fields["objective"] = summary.objective;
  fields["iterations"] = summary.iterations;
  fields["passes"] = summary.passes;
  fields["seconds"] = summary.seconds;
  fields["peak_memory_bytes"] = summary.peak_memory_bytes;
  fields["stages"] = stages;
  fields["history"] = history;
  return fields;
}

/// What a coupling in memory and a stored one both give.
template <class Answer, class Summarise, class Penalise>
void bind_answer(nb::class_<Answer>& type, Summarise summary, Penalise rho) {
  type.def("summary", [=](const Answer& answer) { return to_dict(std::invoke(summary, answer)); })
      .def("converged",
           [=](const Answer& answer) { return std::invoke(summary, answer).converged(); })
      .def("rho",
           [=](const Answer& answer) {
             const Penalties penalties = std::invoke(rho, answer);
             return std::pair(penalties.source, penalties.target);
           })
      .def("f", [](const Answer& answer) { return std::invoke(&Answer::source_potential, answer); })
      .def("g",
           [](const Answer& answer) { return std::invoke(&Answer::target_potential, answer); });
}

void bind_values(nb::module_& module) {
  nb::class_<Start>(module, "Start").def(nb::init<double, std::vector<double>>());
  nb::class_<Spectrum>(module, "Spectrum")
      .def(nb::init<std::vector<double>, Rows, Rows>())
      .def("arrays", [](const Spectrum& spectrum) {
        return std::tuple(spectrum.rho, spectrum.source_modes, spectrum.target_modes);
      });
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
      .def("make_cost", &Task::make_cost, "sparse_cost"_a.none(), call)
      .def(
          "solve",
          [](const Task& task, std::optional<Start> start, nb::handle show,
             const std::optional<fs::path>& out,
             bool resume) { return hand_over(task.solve(std::move(start), show, out, resume)); },
          "start"_a.none(), "show"_a, "out"_a.none(), "resume"_a, call)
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
      .def("save", &Task::save, "folder"_a, "coupling"_a, "spectrum"_a.none(), "keep_inputs"_a,
           call)
      .def(
          "read_points",
          [](const Task& task) {
            return std::pair(task.read_points(Input::source), task.read_points(Input::target));
          },
          call)
      .def("names", [](const Task& task) {
        return std::pair(task.loaded.names.sources, task.loaded.names.targets);
      });
}

void bind_files(nb::module_& module) {
  using store::StoredResult;
  nb::class_<StoredResult> type(module, "StoredResult");
  bind_answer(type, &StoredResult::summary, &StoredResult::rho);
  type.def("spectrum", [](const StoredResult& result) { return result.spectrum; });
  module.def(
      "read_result",
      [](CommHandle comm, const fs::path& folder) {
        return store::read_result(communicator(comm), folder);
      },
      "comm"_a.none(), "folder"_a, call);
  module.def(
      "open_result",
      [](CommHandle handle, const fs::path& folder) {
        const Communicator comm = communicator(handle);
        store::OpenedResult opened = store::open_result(comm, folder);
        return std::pair(hand_over(Task{.comm = comm, .loaded = std::move(opened.inputs)}),
                         hand_over(std::move(opened.coupling)));
      },
      "comm"_a.none(), "folder"_a, call);
  module.def(
      "read_table",
      [](CommHandle comm, const fs::path& location) {
        return io::read_table(communicator(comm), io::Location::parse(location.string())).values;
      },
      "comm"_a.none(), "location"_a, call);
}

void bind_module(nb::module_& module) {
  // A thread that is still solving when the interpreter leaves keeps its objects.
  nb::set_leak_warnings(false);
  nb::register_exception_translator(translate);
  nb::module_::import_("atexit").attr("register")(nb::cpp_function(leave));

  module.attr("version") = SKNR_PYTHON_VERSION;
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
  bind_coupling(module);
  bind_task(module);
  bind_files(module);
}

}  // namespace
}  // namespace sknr::python

NB_MODULE(_core, module) { sknr::python::bind_module(module); }
