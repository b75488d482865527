#include "capi/boundary.hpp"

#include <new>
#include <vector>

#include "support/message.hpp"

namespace sknr::capi {
namespace {

Failure describe(const std::exception_ptr& failure) {
  try {
    std::rethrow_exception(failure);
  } catch (const Failure& error) {
    return error;
  } catch (const InputError& error) {
    return {PETSC_ERR_ARG_WRONG, error.what()};
  } catch (const std::bad_alloc&) {
    return {PETSC_ERR_MEM, "out of memory"};
  } catch (const std::exception& error) {
    return {PETSC_ERR_LIB, error.what()};
  } catch (...) {
    return {PETSC_ERR_LIB, "an unknown exception"};
  }
}

}  // namespace

PetscErrorCode raise_current(const char* function, const char* file, int line) noexcept {
  try {
    const Failure failure = describe(std::current_exception());
    // The handlers need MPI.
    if (!PetscInitializeCalled) return failure.code();
    // A debug PetscError pops a frame of PETSc's stack, which must not be the caller's.
    PetscFunctionBegin;
    // On any larger communicator, PETSc's default handler ends every rank but the first.
    return PetscError(PETSC_COMM_SELF, line, function, file, failure.code(), PETSC_ERROR_INITIAL,
                      "%s", failure.what());
  } catch (...) {
    return PETSC_ERR_MEM;
  }
}

void agree(const Communicator& comm, const std::exception_ptr& failure) {
  const auto first = static_cast<int>(comm.min(Index{failure ? comm.rank() : comm.size()}));
  if (first == comm.size()) return;
  std::vector<PetscErrorCode> code;
  std::string text;
  if (failure) {
    const Failure own = describe(failure);
    code.push_back(own.code());
    text = own.what();
  }
  comm.broadcast(code, first);
  comm.broadcast(text, first);
  throw Failure(code.front(), text);
}

void require_object(void* object, PetscClassId kind, const Communicator& comm,
                    const std::string& what) {
  require_pointer(object, what);
  PetscClassId found = 0;
  check(PetscObjectGetClassId(static_cast<PetscObject>(object), &found));
  if (found != kind) throw Failure(PETSC_ERR_ARG_WRONG, what + " is the wrong kind of object");
  // Making a Communicator of it would be collective, on ranks that may not all be here.
  int relation = MPI_UNEQUAL;
  MPI_Comm_compare(comm.get(), PetscObjectComm(static_cast<PetscObject>(object)), &relation);
  if (relation != MPI_IDENT && relation != MPI_CONGRUENT) {
    throw Failure(PETSC_ERR_ARG_NOTSAMECOMM, what + " is not on the SKNR's communicator");
  }
}

void require_same(const Communicator& comm, const std::string& text, const std::string& what) {
  std::string first = text;
  comm.broadcast(first);
  together(comm, [&] {
    if (text == first) return;
    throw InputError(message(what, " must be the same on every rank, but is '", first,
                             "' on rank 0 and '", text, "' on rank ", comm.rank()));
  });
}

}  // namespace sknr::capi
