// PETSc's error codes become exceptions here.
#pragma once

#include <petscvec.h>

#include <span>
#include <vector>

#include "sknr/error.hpp"
#include "sknr/handle.hpp"
#include "sknr/rows.hpp"
#include "support/petsc_versions.hpp"

namespace sknr {

[[noreturn]] void throw_petsc_error(PetscErrorCode code, const char* file, int line);

/// Unless a PETSc call succeeded, throws an Error that says why, and where the call stands.
inline void check(PetscErrorCode code, const char* file = __builtin_FILE(),
                  int line = __builtin_LINE()) {
  if (code != PETSC_SUCCESS) throw_petsc_error(code, file, line);
}

/// PETSc and MPI are for the caller's thread. Each thread that the library starts says so first.
void keep_from_petsc();
bool may_call_petsc();

/// Throws InputError if this PETSc's indices are too narrow for `value`.
PetscInt petsc_int(Index value);

/// Copy this rank's part of a Vec.
std::vector<double> read_vector(Vec vector);
void write_vector(std::span<const double> values, Vec vector);

}  // namespace sknr
