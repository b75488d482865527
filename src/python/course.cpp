#include "timecourse/course.hpp"
#include "io/table/names.hpp"
#include "io/table/number.hpp"
#include "python/bindings.hpp"
#include "python/watcher.hpp"
#include "sknr/settings.hpp"
#include "timecourse/columns.hpp"
#include "timecourse/lineage.hpp"
#include "timecourse/times.hpp"

namespace sknr::python {
namespace {

/// For each pair: its coupling, its growth rates, and whether it is between principal components.
auto couple_course(const Task& task, RowsView points, std::span<const double> times,
                   std::span<const double> growth_rates, const Keywords& keywords, Index components,
                   Index growth_iterations, nb::handle show) {
  timecourse::Settings settings{.metric = task.loaded.provenance.files.metric,
                                .components = components,
                                .growth_iterations = growth_iterations};
  Solver solver(task.comm.get(), {.threads = task.options.threads});
  apply_keywords(keywords, settings.problem, solver.options());
  Watcher watcher(solver, show);
  timecourse::Course course =
      timecourse::couple_course(solver, points, times, growth_rates, settings);
  watcher.finish();

  std::vector<std::tuple<std::shared_ptr<Coupling>, Rows, bool>> pairs;
  pairs.reserve(course.pairs.size());
  for (timecourse::Pair& pair : course.pairs) {
    pairs.emplace_back(hand_over(pair.coupling), std::move(pair.growth_rates), pair.reduced);
  }
  return pairs;
}

template <auto follow>
std::vector<Rows> along_chain(const std::vector<const Coupling*>& pairs, Index at, RowsView sets) {
  return follow({std::ssize(pairs), [&](Index pair) { return *pairs.at(pair); }}, at, sets);
}

}  // namespace

void bind_course(nb::module_& module) {
  module.attr("usual_time") = timecourse::usual_time;
  module.attr("usual_growth") = timecourse::usual_growth;
  module.def("usual_components", timecourse::usual_components)
      .def("find_column", timecourse::find_column)
      .def("parse_number", parse_number)
      .def("is_number", [](const std::string& text) { return io::is_number(text); })
      .def("resembles_number", [](const std::string& text) { return io::resembles_number(text); })
      .def("marks_missing", [](const std::string& text) { return io::is_missing(text); })
      .def("names_an_index", [](const std::string& name) { return io::names_an_index(name); })
      .def("is_pixel_row", io::is_pixel_row)
      .def("is_named_by_r", io::is_named_by_r)
      .def("read_times", timecourse::read_times)
      .def("find_time", timecourse::find_time)
      .def("couple_course", couple_course, call)
      .def("trajectories", along_chain<timecourse::trajectories>, call)
      .def("fates", along_chain<timecourse::fates>, call);
}

}  // namespace sknr::python
