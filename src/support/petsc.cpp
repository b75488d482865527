#include "support/petsc.hpp"

#include <algorithm>
#include <filesystem>
#include <limits>

#include "support/message.hpp"

namespace sknr {

void throw_petsc_error(PetscErrorCode code, const char* file, int line) {
  const char* kind = nullptr;
  static_cast<void>(PetscErrorMessage(code, &kind, nullptr));
  const char* detail = compat::last_error_text();
  const bool has_detail = detail != nullptr && *detail != '\0';
  const std::filesystem::path source(file);
  throw Error(message("PETSc failed: ", kind != nullptr ? kind : "unknown error",
                      has_detail ? ": " : "", has_detail ? detail : "", " (called at ",
                      (source.parent_path().filename() / source.filename()).string(), ':', line,
                      ')'));
}

namespace {

bool& is_kept_from_petsc() {
  thread_local bool kept = false;
  return kept;
}

}  // namespace

void keep_from_petsc() { is_kept_from_petsc() = true; }
bool may_call_petsc() { return !is_kept_from_petsc(); }

PetscInt petsc_int(Index value) {
  if (value > std::numeric_limits<PetscInt>::max()) {
    throw InputError(message("a size of ", value, " needs a PETSc with 64-bit indices"));
  }
  return static_cast<PetscInt>(value);
}

std::vector<double> read_vector(Vec vector) {
  PetscInt size = 0;
  const PetscScalar* array = nullptr;
  check(VecGetLocalSize(vector, &size));
  check(VecGetArrayRead(vector, &array));
  std::vector<double> values(array, array + size);
  check(VecRestoreArrayRead(vector, &array));
  return values;
}

void write_vector(std::span<const double> values, Vec vector) {
  PetscScalar* array = nullptr;
  check(VecGetArrayWrite(vector, &array));
  std::copy(values.begin(), values.end(), array);
  check(VecRestoreArrayWrite(vector, &array));
}

}  // namespace sknr
