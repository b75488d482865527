#include "python/bindings.hpp"
#include "python/watcher.hpp"
#include "sknr/divergence.hpp"

namespace sknr::python {
namespace {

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
    const Divergence found = divergence(solver, task.loaded.problem);
    watcher.finish();
    return std::tuple(found.value, hand_over(found.cross), hand_over(found.source_self),
                      hand_over(found.target_self));
  };
  const auto gradient = [](const Coupling& cross, const Coupling& source, const Coupling& target) {
    return to_arrays(
        Divergence{.cross = cross, .source_self = source, .target_self = target}.gradient());
  };
  module.def("divergence", solve, call).def("divergence_gradient", gradient, call);
}

}  // namespace

void bind_analysis(nb::module_& module, nb::class_<Coupling>& coupling) {
  bind_uses(coupling);
  bind_vjp(module);
  bind_divergence(module);
}

}  // namespace sknr::python
