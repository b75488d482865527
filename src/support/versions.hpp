#pragma once

#include <string>
#include <vector>

namespace sknr {

/// A line each on the PETSc, SLEPc and MPI libraries that were loaded.
std::vector<std::string> library_versions();

}  // namespace sknr
