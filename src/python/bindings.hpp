// The parts of the module that have files of their own.
#pragma once

#include "python/task.hpp"
#include "sknr/gradient.hpp"

namespace sknr::python {

/// In the order of the fields of sknr.Gradient.
inline auto to_arrays(Gradient gradient) {
  return std::tuple(std::move(gradient.source_points), std::move(gradient.target_points),
                    std::move(gradient.source_weights), std::move(gradient.target_weights));
}

/// Adds what is derived from couplings: values, maps, gradients and the divergence.
void bind_analysis(nb::module_& module, nb::class_<Coupling>& coupling);
/// Adds barycentres.
void bind_barycenters(nb::module_& module);
/// Adds batches: their solves, and their results with a leading axis.
void bind_batches(nb::module_& module);
/// Adds time courses, with the rules for columns and times that the command has.
void bind_course(nb::module_& module);
/// Adds Gromov-Wasserstein couplings: their solve, their starts, and what a pickle keeps of them.
void bind_gromov(nb::module_& module);
/// Adds the points of grids, and the reading of their files.
void bind_grids(nb::module_& module);

}  // namespace sknr::python
