#include "sknr/runtime.hpp"

#include <dlfcn.h>
#include <slepcsys.h>

#include <cstdlib>

#include "parallel/resources.hpp"
#include "support/petsc.hpp"

namespace sknr {
namespace {

/// Ranks already fill the cores. A thread count that the user chose stands.
void use_one_blas_thread() {
  if (std::getenv("OPENBLAS_NUM_THREADS") != nullptr) return;
  if (void* set_threads = dlsym(RTLD_DEFAULT, "openblas_set_num_threads")) {
    reinterpret_cast<void (*)(int)>(set_threads)(1);
  }
}

}  // namespace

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
