#include "python/results.hpp"

#include <tuple>
#include <type_traits>

#include "io/read.hpp"
#include "python/task.hpp"
#include "sknr/settings.hpp"
#include "store/result.hpp"

namespace sknr::python {
namespace {

namespace fs = std::filesystem;
using nb::literals::operator""_a;
using store::StoredResult;

// Each list of fields serves both directions. Tuples are in the order of sknr.Stage and
// sknr.Progress.

constexpr auto stage_fields = [](auto& stage) {
  return std::tie(stage.epsilon, stage.sources, stage.targets, stage.iterations, stage.passes,
                  stage.eigen_passes, stage.newton_accepted, stage.newton_rejected,
                  stage.marginal_error);
};

constexpr auto progress_fields = [](auto& progress) {
  return std::tie(progress.stage, progress.epsilon, progress.iteration, progress.passes,
                  progress.seconds, progress.marginal_error, progress.objective);
};

void visit_fields(auto& summary, auto visit) {
  visit("reason", summary.reason);
  visit("message", summary.message);
  visit("n", summary.sources);
  visit("m", summary.targets);
  visit("epsilon", summary.epsilon);
  visit("ranks", summary.ranks);
  visit("method", summary.method);
  visit("storage", summary.storage);
  visit("marginal_error", summary.marginal_error);
  visit("transport_cost", summary.transport_cost);
  visit("objective", summary.objective);
  visit("iterations", summary.iterations);
  visit("passes", summary.passes);
  visit("seconds", summary.seconds);
  visit("peak_memory_bytes", summary.peak_memory_bytes);
}

template <class Value>
void assign(Value& value, nb::handle given) {
  if constexpr (std::is_enum_v<Value>) {
    value = parse_name<Value>(nb::cast<std::string>(given));
  } else {
    value = nb::cast<Value>(given);
  }
}

nb::tuple as_tuple(const auto& fields) {
  return std::apply([](const auto&... field) { return nb::make_tuple(field...); }, fields);
}

void assign_each(const auto& fields, nb::handle given) {
  std::size_t at = 0;
  std::apply([&](auto&... field) { (assign(field, given[at++]), ...); }, fields);
}

Summary from_dict(const nb::dict& fields) {
  Summary summary;
  visit_fields(summary, [&](const char* key, auto& value) { assign(value, fields[key]); });
  for (const nb::handle stage : fields["stages"]) {
    assign_each(stage_fields(summary.stages.emplace_back()), stage);
  }
  for (const nb::handle progress : fields["history"]) {
    assign_each(progress_fields(summary.history.emplace_back()), progress);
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
  Task task{.comm = comm, .loaded = std::move(opened.inputs)};
  task.options.tolerance = task.loaded.provenance.tolerance.value_or(task.options.tolerance);
  return std::tuple(hand_over(std::move(task)), hand_over(std::move(opened.coupling)),
                    std::move(opened.labels));
}

/// Dense or sparse, as the file is.
auto read_matrix(CommHandle handle, const fs::path& location) {
  const Communicator comm = communicator(handle);
  return io::read_cost(comm, io::open_matrix(comm, io::Location::parse(location.string()))).values;
}

}  // namespace

nb::tuple to_tuple(const Progress& progress) { return as_tuple(progress_fields(progress)); }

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
  nb::list stages;
  for (const Stage& stage : summary.stages) stages.append(as_tuple(stage_fields(stage)));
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
