// The plan as a PETSc shell matrix.
#include <memory>

#include "sknr/coupling.hpp"
#include "support/petsc.hpp"

namespace sknr {
namespace {

template <Rows (Coupling::*product)(RowsView) const>
PetscErrorCode shell_product(Mat matrix, Vec in, Vec out) {
  const Coupling* coupling = nullptr;
  PetscCall(MatShellGetContext(matrix, &coupling));
  try {
    const std::vector<double> x = read_vector(in);
    write_vector((coupling->*product)({std::ssize(x), 1, x.data()}).values, out);
  } catch (const std::exception& error) {
    SETERRQ(PetscObjectComm(reinterpret_cast<PetscObject>(matrix)), PETSC_ERR_LIB, "%s",
            error.what());
  }
  return PETSC_SUCCESS;
}

PetscErrorCode shell_destroy(Mat matrix) {
  const Coupling* coupling = nullptr;
  PetscCall(MatShellGetContext(matrix, &coupling));
  delete coupling;
  return PETSC_SUCCESS;
}

}  // namespace

Handle<Mat> Coupling::as_operator() const {
  auto context = std::make_unique<Coupling>(*this);
  Handle<Mat> matrix;
  check(MatCreateShell(cost().comm(), petsc_int(cost().local_sources().size()),
                       petsc_int(cost().local_targets().size()), petsc_int(cost().sources()),
                       petsc_int(cost().targets()), context.get(), matrix.put()));
  check(compat::set_shell_operation(matrix, MATOP_DESTROY, shell_destroy));
  static_cast<void>(context.release());
  check(compat::set_shell_operation(matrix, MATOP_MULT, shell_product<&Coupling::apply>));
  check(compat::set_shell_operation(matrix, MATOP_MULT_TRANSPOSE,
                                    shell_product<&Coupling::apply_transpose>));
  return matrix;
}

}  // namespace sknr
