#include "support/versions.hpp"

#include <slepcsys.h>

#include <array>

#include "support/message.hpp"
#include "support/petsc.hpp"

namespace sknr {
namespace {

std::string version_from(decltype(PetscGetVersionNumber)* query) {
  std::array<PetscInt, 3> number{};
  check(query(&number[0], &number[1], &number[2], nullptr));
  return message(number[0], '.', number[1], '.', number[2]);
}

/// Libraries go on to describe their build, after a comma or on further lines.
std::string mpi_version() {
  std::array<char, MPI_MAX_LIBRARY_VERSION_STRING> text{};
  int length = 0;
  MPI_Get_library_version(text.data(), &length);
  const std::string whole(text.data());
  return whole.substr(0, whole.find_first_of(",\n"));
}

}  // namespace

std::vector<std::string> library_versions() {
  return {message("PETSc ", version_from(PetscGetVersionNumber), " with ", 8 * sizeof(PetscInt),
                  "-bit indices"),
          message("SLEPc ", version_from(SlepcGetVersionNumber)), message("MPI: ", mpi_version())};
}

}  // namespace sknr
