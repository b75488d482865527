#pragma once

#include <petscmat.h>

#include "parallel/petsc.hpp"

namespace sknr {

/// Gives a MATSHELL one of its operations.
template <class... Arguments>
void set_shell_operation(Mat shell, MatOperation operation,
                         PetscErrorCode (*function)(Arguments...)) {
  // Only this type can be cast to and from any function without a warning.
  const auto untyped = reinterpret_cast<void (*)()>(function);
#if PETSC_VERSION_GE(3, 24, 0)
  check(MatShellSetOperation(shell, operation, reinterpret_cast<PetscErrorCodeFn*>(untyped)));
#else
  check(MatShellSetOperation(shell, operation, untyped));
#endif
}

}  // namespace sknr
