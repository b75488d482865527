// All that differs between the versions of PETSc and SLEPc, from 3.18 on.
#pragma once

#include <petscmat.h>
#include <petscviewer.h>

#if PETSC_VERSION_LT(3, 19, 0)
#define PETSC_SUCCESS 0
#endif

namespace sknr::compat {

/// Asks SLEPc to choose a size or a limit. From 3.22, PETSC_DEFAULT keeps the present one instead.
inline constexpr PetscInt choose = PETSC_VERSION_GE(3, 22, 0) ? PETSC_DETERMINE : PETSC_DEFAULT;

/// What PETSc said about its latest error; may be null.
inline const char* last_error_text() {
#if PETSC_VERSION_GE(3, 25, 0)
  const char* text = nullptr;
#else
  char* text = nullptr;
#endif
  static_cast<void>(PetscErrorMessage(PETSC_ERR_LIB, nullptr, &text));
  return text;
}

/// The viewer that an option names, or null. The caller destroys it.
inline PetscErrorCode create_viewer(MPI_Comm comm, const char* option, PetscViewer* viewer) {
  PetscViewerFormat format = PETSC_VIEWER_DEFAULT;
#if PETSC_VERSION_GE(3, 22, 0)
  return PetscOptionsCreateViewer(comm, nullptr, nullptr, option, viewer, &format, nullptr);
#elif PETSC_VERSION_GE(3, 21, 0)
  PetscViewer lent = nullptr;
  PetscCall(PetscOptionsGetViewer(comm, nullptr, nullptr, option, &lent, &format, nullptr));
  PetscCall(PetscObjectReference(reinterpret_cast<PetscObject>(lent)));
  *viewer = lent;
  return PetscOptionsRestoreViewer(&lent);
#else
  return PetscOptionsGetViewer(comm, nullptr, nullptr, option, viewer, &format, nullptr);
#endif
}

/// Gives a MATSHELL one of its operations.
template <class... Arguments>
PetscErrorCode set_shell_operation(Mat shell, MatOperation operation,
                                   PetscErrorCode (*function)(Arguments...)) {
  // Only this type can be cast to and from any function without a warning.
  const auto untyped = reinterpret_cast<void (*)()>(function);
#if PETSC_VERSION_GE(3, 24, 0)
  return MatShellSetOperation(shell, operation, reinterpret_cast<PetscErrorCodeFn*>(untyped));
#else
  return MatShellSetOperation(shell, operation, untyped);
#endif
}

}  // namespace sknr::compat
