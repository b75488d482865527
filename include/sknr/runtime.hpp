#pragma once

#include <mpi.h>

#include <optional>
#include <string>

#include "sknr/export.h"
#include "sknr/rows.hpp"

namespace sknr {

/// Starts MPI, PETSc and SLEPc where the program has not, and at its end finalises just those.
/// A PETSc that it starts returns errors without printing them, and has one BLAS thread.
class SKNR_EXPORT Runtime {
 public:
  Runtime();
  /// PETSc reads its options from the arguments.
  Runtime(int argc, char** argv);
  Runtime(const Runtime&) = delete;
  Runtime(Runtime&&) = delete;
  Runtime& operator=(const Runtime&) = delete;
  Runtime& operator=(Runtime&&) = delete;
  ~Runtime();

 private:
  bool owns_slepc_ = false;
  bool owns_petsc_ = false;
};

/// The vector instructions that the kernels use on this processor, such as "AVX2".
SKNR_EXPORT std::string vector_target();

/// The bytes that every rank may still take under `memory`, which is as in Options. Collective.
SKNR_EXPORT Index available_memory(MPI_Comm comm, std::optional<Index> memory);

}  // namespace sknr
