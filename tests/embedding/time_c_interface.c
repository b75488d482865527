/* Times SKNRSolve on the points in -source and -target, which are dense PETSc binary files. */
#include <petsctime.h>
#include <sknr/sknr.h>

static PetscErrorCode Load(const char* option, Mat* points) {
  char path[PETSC_MAX_PATH_LEN] = "";
  PetscViewer viewer;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetString(NULL, NULL, option, path, sizeof(path), NULL));
  PetscCall(PetscViewerBinaryOpen(PETSC_COMM_WORLD, path, FILE_MODE_READ, &viewer));
  PetscCall(MatCreate(PETSC_COMM_WORLD, points));
  PetscCall(MatSetType(*points, MATDENSE));
  PetscCall(MatLoad(*points, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscFunctionReturn(0);
}

int main(int argc, char** argv) {
  Mat source, target;
  SKNR sknr;
  SKNRConvergedReason reason;
  PetscLogDouble start, end;
  PetscInt passes;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(Load("-source", &source));
  PetscCall(Load("-target", &target));

  PetscCall(PetscBarrier(NULL));
  PetscCall(PetscTime(&start));
  PetscCall(SKNRCreate(PETSC_COMM_WORLD, &sknr));
  PetscCall(SKNRSetPoints(sknr, source, target));
  PetscCall(SKNRSetFromOptions(sknr));
  PetscCall(SKNRSolve(sknr));
  PetscCall(PetscTime(&end));

  PetscCall(SKNRGetConvergedReason(sknr, &reason));
  PetscCall(SKNRGetPassCount(sknr, &passes));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%.6f %" PetscInt_FMT "\n", end - start, passes));
  PetscCall(SKNRDestroy(&sknr));
  PetscCall(MatDestroy(&target));
  PetscCall(MatDestroy(&source));
  PetscCall(PetscFinalize());
  return reason > 0 ? 0 : 3;
}
