/* Moves 100 points on [0, 1) to 100 points on [1, 2). Try -sknr_monitor, -sknr_view and -help. */
#include <sknr/sknr.h>

int main(int argc, char** argv) {
  const PetscInt n = 100;
  PetscInt begin, end;
  PetscReal transport_cost;
  Mat cost;
  SKNR sknr;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, n, n, NULL, &cost));
  PetscCall(MatGetOwnershipRange(cost, &begin, &end));
  for (PetscInt i = begin; i < end; ++i) {
    for (PetscInt j = 0; j < n; ++j) {
      PetscCall(MatSetValue(cost, i, j, PetscSqr(1 + (PetscReal)(j - i) / n), INSERT_VALUES));
    }
  }
  PetscCall(MatAssemblyBegin(cost, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(cost, MAT_FINAL_ASSEMBLY));

  PetscCall(SKNRCreate(PETSC_COMM_WORLD, &sknr));
  PetscCall(SKNRSetCost(sknr, cost));
  PetscCall(SKNRSetEpsilon(sknr, 1e-3));
  PetscCall(SKNRSetFromOptions(sknr));
  PetscCall(SKNRSolve(sknr));
  PetscCall(SKNRGetTransportCost(sknr, &transport_cost));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "transport cost %.4f\n", transport_cost));

  PetscCall(SKNRDestroy(&sknr));
  PetscCall(MatDestroy(&cost));
  return PetscFinalize();
}
