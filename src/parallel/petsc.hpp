// PETSc's error codes become exceptions here, and its versions' differences are kept here.
#pragma once

#include <petscvec.h>

#include <span>
#include <vector>

#include "sknr/error.hpp"
#include "sknr/handle.hpp"
#include "sknr/rows.hpp"

#if PETSC_VERSION_LT(3, 19, 0)
#define PETSC_SUCCESS 0
#endif

namespace sknr {

[[noreturn]] void throw_petsc_error(PetscErrorCode code);

/// Throws Error unless a PETSc call succeeded.
inline void check(PetscErrorCode code) {
  if (code != PETSC_SUCCESS) throw_petsc_error(code);
}

/// Throws InputError if this PETSc's indices are too narrow for `value`.
PetscInt petsc_int(Index value);

/// Copy this rank's part of a Vec.
std::vector<double> read_vector(Vec vector);
void write_vector(std::span<const double> values, Vec vector);

}  // namespace sknr
