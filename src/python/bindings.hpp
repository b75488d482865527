// The parts of the module that have files of their own.
#pragma once

#include "python/task.hpp"

namespace sknr::python {

/// Adds what is derived from couplings: values, maps, gradients and the divergence.
void bind_analysis(nb::module_& module, nb::class_<Coupling>& coupling);
/// Adds time courses, with the rules for columns and times that the command has.
void bind_course(nb::module_& module);
/// Adds the points of grids, and the reading of their files.
void bind_grids(nb::module_& module);

}  // namespace sknr::python
