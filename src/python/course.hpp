#pragma once

#include "python/casters.hpp"

namespace sknr::python {

/// Adds time courses, with the rules for columns and times that the command has.
void bind_course(nb::module_& module);

}  // namespace sknr::python
