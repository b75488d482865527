#include "python/analysis.hpp"

#include "python/watcher.hpp"
#include "sknr/divergence.hpp"
#include "timecourse/course.hpp"
#include "timecourse/lineage.hpp"

namespace sknr::python {
namespace {

using nb::literals::operator""_a;

/// In the order of the fields of sknr.Gradient.
auto to_arrays(Gradient gradient) {
  return std::tuple(std::move(gradient.source_points), std::move(gradient.target_points),
                    std::move(gradient.source_weights), std::move(gradient.target_weights));
}

void bind_uses(nb::class_<Coupling>& type) {
  type.def("push", &Coupling::push, call)
      .def("pull", &Coupling::pull, call)
      .def("source_marginal", &Coupling::source_marginal, call)
      .def("target_marginal", &Coupling::target_marginal, call)
      .def("largest_entries", &Coupling::largest_entries, call)
      .def("barycentric_map", &Coupling::barycentric_map, call)
      .def("barycentric_map_at", &Coupling::barycentric_map_at, call)
      .def("source_potential_at", &Coupling::source_potential_at, call)
      .def("target_potential_at", &Coupling::target_potential_at, call);
  const auto values = [](const Coupling& coupling) {
    const PlanValues sums = coupling.values();
    return std::tuple(sums.mass, sums.transport_cost, sums.entropy, sums.relative_entropy,
                      sums.primal, sums.dual);
  };
  const auto gradient = [](const Coupling& coupling) {
    return to_arrays(objective_gradient(coupling));
  };
  type.def("values", values, call).def("gradient", gradient, call);
}

void bind_vjp(nb::module_& module) {
  const auto from_matrix = [](const Task& task, const Coupling& coupling, RowsView cotangent) {
    return hand_over(PlanVjp(coupling, cotangent, task.options));
  };
  const auto from_factors = [](const Task& task, const Coupling& coupling, RowsView left,
                               RowsView right) {
    return hand_over(PlanVjp(coupling, left, right, task.options));
  };
  nb::class_<PlanVjp>(module, "PlanVjp")
      .def_static("from_matrix", from_matrix, call)
      .def_static("from_factors", from_factors, call)
      .def("gradient", [](const PlanVjp& vjp) { return to_arrays(vjp.gradient()); })
      .def("cost_gradient", &PlanVjp::cost_gradient, call)
      .def("residual", &PlanVjp::residual)
      .def("converged", &PlanVjp::converged);
}

void bind_divergence(nb::module_& module) {
  const auto solve = [](const Task& task, nb::handle show) {
    Solver solver(task.comm.get(), task.options);
    Watcher watcher(solver, show);
    Divergence found = divergence(solver, task.loaded.problem);
    watcher.finish();
    return hand_over(std::move(found));
  };
  const auto terms = [](const Divergence& found) {
    return std::tuple(hand_over(found.cross), hand_over(found.source_self),
                      hand_over(found.target_self));
  };
  const auto gradient = [](const Divergence& found) { return to_arrays(found.gradient()); };
  nb::class_<Divergence>(module, "Divergence")
      .def_static("solve", solve, call)
      .def_ro("value", &Divergence::value)
      .def("terms", terms, call)
      .def("gradient", gradient, call);
}

/// The times, and for each pair its coupling and growth rates.
auto couple_course(const Task& task, RowsView points, std::span<const double> times,
                   std::span<const double> growth_rates, const Keywords& keywords,
                   std::optional<Index> components, Index growth_iterations, nb::handle show) {
  timecourse::Settings settings{.metric = task.loaded.provenance.files.metric,
                                .growth_iterations = growth_iterations};
  settings.components = components.value_or(settings.components);
  Solver solver(task.comm.get());
  apply_keywords(keywords, settings.problem, solver.options());
  Watcher watcher(solver, show);
  timecourse::Course course =
      timecourse::couple_course(solver, points, times, growth_rates, settings);
  watcher.finish();

  std::vector<double> distinct_times;
  for (const timecourse::TimePoint& point : course.times) distinct_times.push_back(point.time);
  std::vector<std::pair<std::shared_ptr<Coupling>, Rows>> pairs;
  for (timecourse::Pair& pair : course.pairs) {
    pairs.emplace_back(hand_over(pair.coupling), std::move(pair.growth_rates));
  }
  return std::pair(distinct_times, pairs);
}

template <auto follow>
std::vector<Rows> along_chain(const std::vector<const Coupling*>& pairs, Index at, RowsView sets) {
  return follow({std::ssize(pairs), [&](Index pair) { return *pairs.at(pair); }}, at, sets);
}

}  // namespace

void bind_analysis(nb::module_& module, nb::class_<Coupling>& coupling) {
  bind_uses(coupling);
  bind_vjp(module);
  bind_divergence(module);
  module.def("couple_course", couple_course, "task"_a, "points"_a, "times"_a, "growth_rates"_a,
             "keywords"_a, "components"_a.none(), "growth_iterations"_a, "show"_a, call);
  module.def("trajectories", along_chain<timecourse::trajectories>, call);
  module.def("fates", along_chain<timecourse::fates>, call);
}

}  // namespace sknr::python
