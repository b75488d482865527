#pragma once

#include "python/task.hpp"

namespace sknr::python {

/// Adds what is derived from couplings: values, maps, gradients and the divergence.
void bind_analysis(nb::module_& module, nb::class_<Coupling>& coupling);

}  // namespace sknr::python
