#include "sknr/runtime.hpp"

#include <slepcsys.h>

#include "parallel/blas_threads.hpp"
#include "parallel/resources.hpp"
#include "support/petsc.hpp"

namespace sknr {

Runtime::Runtime() : Runtime(0, nullptr) {}

Runtime::Runtime(int argc, char** argv) : owns_slepc_(!SlepcInitializeCalled) {
  if (!owns_slepc_) return;
  const bool owns_petsc = !PetscInitializeCalled;
  if (owns_petsc) check(PetscOptionsSetValue(nullptr, "-no_signal_handler", nullptr));
  check(argc > 0 ? SlepcInitialize(&argc, &argv, nullptr, nullptr) : SlepcInitializeNoArguments());
  if (!owns_petsc) return;
  // PETSc's own handler prints a trace, and makes ranks other than 0 exit with status 0.
  check(PetscPushErrorHandler(PetscReturnErrorHandler, nullptr));
  owns_petsc_ = true;
  use_one_blas_thread();
}

Runtime::~Runtime() {
  if (owns_petsc_) static_cast<void>(PetscPopErrorHandler());
  if (owns_slepc_) static_cast<void>(SlepcFinalize());
}

Index available_memory(MPI_Comm comm, std::optional<Index> memory) {
  return available_memory(Communicator(comm), memory);
}

}  // namespace sknr
