// Where exceptions become PETSc's error codes.
#pragma once

#include <exception>
#include <string>

#include "parallel/communicator.hpp"
#include "support/petsc.hpp"

namespace sknr::capi {

/// An error with its own PETSc code. Any other InputError is PETSC_ERR_ARG_WRONG.
class Failure : public Error {
 public:
  Failure(PetscErrorCode code, const std::string& text) : Error(text), code_(code) {}

  [[nodiscard]] PetscErrorCode code() const { return code_; }

 private:
  PetscErrorCode code_;
};

/// Calls the application's error handler with the exception in flight, and returns its code.
PetscErrorCode raise_current(const char* function, const char* file, int line) noexcept;

/// Runs the body of a C function.
template <class Body>
PetscErrorCode guarded(Body body, const char* function = __builtin_FUNCTION(),
                       const char* file = __builtin_FILE(), int line = __builtin_LINE()) noexcept {
  try {
    body();
    return PETSC_SUCCESS;
  } catch (...) {
    return raise_current(function, file, line);
  }
}

/// As Communicator::agree, but keeps the PETSc code.
void agree(const Communicator& comm, const std::exception_ptr& failure);

/// As Communicator::together, but keeps the PETSc code.
template <class Checks>
void together(const Communicator& comm, Checks checks) {
  std::exception_ptr failure;
  try {
    checks();
  } catch (...) {
    failure = std::current_exception();
  }
  agree(comm, failure);
}

template <class Pointer>
void require_pointer(Pointer pointer, const std::string& what) {
  if (pointer == nullptr) throw Failure(PETSC_ERR_ARG_NULL, what + " is NULL");
}

/// Throws unless `object` is of that class and on those ranks. Not collective.
void require_object(void* object, PetscClassId kind, const Communicator& comm,
                    const std::string& what);

/// Throws on every rank unless all of them have the same text. Collective.
void require_same(const Communicator& comm, const std::string& text, const std::string& what);

}  // namespace sknr::capi
