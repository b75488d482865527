#include "python/results.hpp"

#include <tuple>
#include <type_traits>

#include "io/read.hpp"
#include "python/task.hpp"
#include "sknr/settings.hpp"
#include "store/manifest.hpp"
#include "store/result.hpp"

namespace sknr::python {
namespace {

namespace fs = std::filesystem;
using nb::literals::operator""_a;
using store::StoredResult;

/// In the order of sknr.Progress.
constexpr auto progress_fields = [](auto& progress) {
  return std::tie(progress.stage, progress.epsilon, progress.iteration, progress.passes,
                  progress.seconds, progress.marginal_error, progress.objective);
};

void visit_fields(auto& summary, auto visit) {
  store::summary_fields(summary, visit);
  visit("seconds", summary.seconds);
}

template <class Value>
void assign(Value& value, nb::handle given) {
  if constexpr (std::is_enum_v<Value>) {
    value = parse_name<Value>(nb::cast<std::string>(given));
  } else {
    value = nb::cast<Value>(given);
  }
}

Summary from_dict(const nb::dict& fields) {
  Summary summary;
  visit_fields(summary, [&](const char* key, auto& value) {
    if (fields.contains(key)) assign(value, fields[key]);
  });
  if (fields.contains("gromov")) {
    store::gromov_fields(summary.gromov.emplace(), [&](const char* key, auto& value) {
      assign(value, fields["gromov"][key]);
    });
  }
  for (const nb::handle stage : fields["stages"]) {
    std::size_t at = 0;
    store::stage_fields(summary.stages.emplace_back(),
                        [&](const char* /*key*/, auto& value) { assign(value, stage[at++]); });
  }
  for (const nb::handle progress : fields["history"]) {
    std::size_t at = 0;
    std::apply([&](auto&... field) { (assign(field, progress[at++]), ...); },
               progress_fields(summary.history.emplace_back()));
  }
  return summary;
}

StoredResult from_parts(const nb::dict& summary, std::pair<double, double> rho,
                        std::vector<double> f, std::vector<double> g,
                        std::optional<Spectrum> spectrum) {
  return {from_dict(summary), {rho.first, rho.second}, {}, std::move(f),
          std::move(g),       std::move(spectrum)};
}

auto open_result(CommHandle handle, const fs::path& folder) {
  const Communicator comm = communicator(handle);
  store::OpenedResult opened = store::open_result(comm, folder);
  store::Labels labels = std::exchange(opened.inputs.labels, {});
  Task task{.comm = comm, .loaded = std::move(opened.inputs)};
  task.options.tolerance = task.loaded.provenance.tolerance.value_or(task.options.tolerance);
  opened.coupling = opened.coupling.with_threads(task.options.threads);
  return std::tuple(hand_over(std::move(task)), hand_over(std::move(opened.coupling)),
                    std::move(labels));
}

/// Dense or sparse, as the file is.
auto read_matrix(CommHandle handle, const fs::path& location) {
  const Communicator comm = communicator(handle);
  return io::read_cost(comm, io::open_matrix(comm, io::Location::parse(location.string()))).values;
}

}  // namespace

nb::tuple to_tuple(const Progress& progress) {
  return std::apply([](const auto&... field) { return nb::make_tuple(field...); },
                    progress_fields(progress));
}

nb::dict to_dict(const Summary& summary) {
  nb::dict fields;
  fields["converged"] = summary.converged();
  visit_fields(summary, [&]<class Value>(const char* key, const Value& value) {
    if constexpr (std::is_enum_v<Value>) {
      fields[key] = name_of(value);
    } else {
      fields[key] = value;
    }
  });
  if (summary.gromov) {
    nb::dict gromov;
    store::gromov_fields(*summary.gromov,
                         [&](const char* key, const auto& value) { gromov[key] = value; });
    fields["gromov"] = gromov;
  }
  nb::list stages;
  for (const Stage& stage : summary.stages) {
    nb::list values;
    store::stage_fields(stage,
                        [&](const char* /*key*/, const auto& value) { values.append(value); });
    stages.append(nb::tuple(values));
  }
  nb::list history;
  for (const Progress& progress : summary.history) history.append(to_tuple(progress));
  fields["stages"] = stages;
  fields["history"] = history;
  return fields;
}

void bind_results(nb::module_& module) {
  nb::class_<StoredResult> type(module, "StoredResult");
  bind_answer(type, &StoredResult::summary, &StoredResult::rho);
  type.def("spectrum", [](const StoredResult& result) { return result.spectrum; })
      .def_static("from_parts", from_parts, "summary"_a, "rho"_a, "f"_a, "g"_a,
                  "spectrum"_a.none());
  module.def(
      "read_result",
      [](CommHandle comm, const fs::path& folder) {
        return store::read_result(communicator(comm), folder);
      },
      "comm"_a.none(), "folder"_a, call);
  module.def("open_result", open_result, "comm"_a.none(), "folder"_a, call);
  module.def("read_matrix", read_matrix, "comm"_a.none(), "location"_a, call);
  module.def("first_misplaced", store::first_misplaced);
}

}  // namespace sknr::python
