#include "python/bindings.hpp"
#include "python/results.hpp"
#include "python/watcher.hpp"
#include "sknr/barycenter.hpp"

namespace sknr::python {
namespace {

using nb::literals::operator""_a;
using Shape = std::optional<std::vector<Index>>;

/// On the grid of that shape, or without one on the task's cost. A distribution is a row.
BarycenterProblem problem_of(const Task& task, RowsView masses, const Shape& shape,
                             const std::vector<double>& spacing) {
  if (shape) {
    std::vector<GridMasses> grids;
    for (Index k = 0; k < masses.rows; ++k) grids.push_back({*shape, masses.row(k), spacing});
    return grid_barycenter_problem(task.comm.get(), grids, task.loaded.provenance.files.metric);
  }
  BarycenterProblem problem{task.loaded.problem.cost};
  for (Index k = 0; k < masses.rows; ++k)
    problem.masses.emplace_back(masses.row(k).begin(), masses.row(k).end());
  return problem;
}

nb::tuple solve(const Task& task, RowsView masses, const Shape& shape,
                const std::vector<double>& spacing, std::vector<double> weights, bool debias,
                bool insist, nb::handle show) {
  Barycenter result;
  {
    const Call turn;
    BarycenterProblem problem = problem_of(task, masses, shape, spacing);
    problem.take_settings(task.loaded.problem);
    problem.weights = std::move(weights);
    problem.debias = debias;
    if (insist) problem.acceptable_error = 0;
    Solver solver(task.comm.get(), task.options);
    Watcher watcher(solver, show);
    result = barycenter(solver, problem);
    watcher.finish();
  }
  return nb::make_tuple(std::move(result.masses), to_dict(result.summary));
}

}  // namespace

void bind_barycenters(nb::module_& module) {
  module.attr("usual_barycenter_epsilon") = BarycenterProblem::usual_epsilon;
  module.def("barycenter", solve, "task"_a, "masses"_a, "shape"_a.none(), "spacing"_a, "weights"_a,
             "debias"_a, "insist"_a, "show"_a);
}

}  // namespace sknr::python
