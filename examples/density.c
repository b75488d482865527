/* A density on a DMDA drifts and spreads, and is compared with a target after each time step. Each
   solve starts from the one before; compare the passes under -ot_sknr_warm_start false.
   Other options: -steps, -da_grid_x, -da_grid_y, and any of the solver's, such as -ot_sknr_view. */
#include <petscdmda.h>
#include <sknr/sknr.h>

/* A bump on a faint background, centred at (x, y) in the unit square. */
static PetscErrorCode SetBump(DM grid, PetscReal x, PetscReal y, PetscReal width, Vec density) {
  DMDALocalInfo info;
  PetscScalar** u;

  PetscFunctionBeginUser;
  PetscCall(DMDAGetLocalInfo(grid, &info));
  PetscCall(DMDAVecGetArray(grid, density, &u));
  for (PetscInt j = info.ys; j < info.ys + info.ym; ++j) {
    for (PetscInt i = info.xs; i < info.xs + info.xm; ++i) {
      const PetscReal r2 = PetscSqr((i + 0.5) / info.mx - x) + PetscSqr((j + 0.5) / info.my - y);
      u[j][i] = 0.01 + PetscExpReal(-r2 / (2 * width * width));
    }
  }
  PetscCall(DMDAVecRestoreArray(grid, density, &u));
  PetscFunctionReturn(0);
}

/* The cells' centres, one a row, in the order of the grid's global Vecs. */
static PetscErrorCode CreateCentres(DM grid, Mat* centres) {
  DMDALocalInfo info;
  PetscInt row;

  PetscFunctionBeginUser;
  PetscCall(DMDAGetLocalInfo(grid, &info));
  PetscCall(MatCreateDense(PetscObjectComm((PetscObject)grid), info.xm * info.ym, PETSC_DECIDE,
                           PETSC_DETERMINE, 2, NULL, centres));
  PetscCall(MatGetOwnershipRange(*centres, &row, NULL));
  for (PetscInt j = info.ys; j < info.ys + info.ym; ++j) {
    for (PetscInt i = info.xs; i < info.xs + info.xm; ++i, ++row) {
      PetscCall(MatSetValue(*centres, row, 0, (i + 0.5) / info.mx, INSERT_VALUES));
      PetscCall(MatSetValue(*centres, row, 1, (j + 0.5) / info.my, INSERT_VALUES));
    }
  }
  PetscCall(MatAssemblyBegin(*centres, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*centres, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(0);
}

/* One explicit upwind step of u_t + u_x = nu (u_xx + u_yy), at half the largest stable step. */
static PetscErrorCode Advance(DM grid, Vec density) {
  const PetscReal nu = 0.05;
  DMDALocalInfo info;
  Vec ghosted;
  PetscScalar **old, **u;

  PetscFunctionBeginUser;
  PetscCall(DMDAGetLocalInfo(grid, &info));
  const PetscReal cx = nu * info.mx * info.mx, cy = nu * info.my * info.my;
  const PetscReal dt = 0.5 / (info.mx + 2 * cx + 2 * cy);
  PetscCall(DMGetLocalVector(grid, &ghosted));
  PetscCall(DMGlobalToLocal(grid, density, INSERT_VALUES, ghosted));
  PetscCall(DMDAVecGetArrayRead(grid, ghosted, &old));
  PetscCall(DMDAVecGetArray(grid, density, &u));
  for (PetscInt j = info.ys; j < info.ys + info.ym; ++j) {
    for (PetscInt i = info.xs; i < info.xs + info.xm; ++i) {
      u[j][i] += dt * (info.mx * (old[j][i - 1] - old[j][i]) +
                       cx * (old[j][i - 1] - 2 * old[j][i] + old[j][i + 1]) +
                       cy * (old[j - 1][i] - 2 * old[j][i] + old[j + 1][i]));
    }
  }
  PetscCall(DMDAVecRestoreArray(grid, density, &u));
  PetscCall(DMDAVecRestoreArrayRead(grid, ghosted, &old));
  PetscCall(DMRestoreLocalVector(grid, &ghosted));
  PetscFunctionReturn(0);
}

static PetscErrorCode Compare(SKNR sknr, PetscInt step) {
  const MPI_Comm comm = PetscObjectComm((PetscObject)sknr);
  SKNRConvergedReason reason;
  PetscReal cost;
  PetscInt passes;

  PetscFunctionBeginUser;
  PetscCall(SKNRSolve(sknr));
  PetscCall(SKNRGetConvergedReason(sknr, &reason));
  PetscCheck(reason > 0, comm, PETSC_ERR_NOT_CONVERGED, "The transport solve did not converge");
  PetscCall(SKNRGetTransportCost(sknr, &cost));
  PetscCall(SKNRGetPassCount(sknr, &passes));
  PetscCall(PetscPrintf(comm, "step %" PetscInt_FMT " cost %.5f passes %" PetscInt_FMT "\n", step,
                        cost, passes));
  PetscFunctionReturn(0);
}

int main(int argc, char** argv) {
  PetscInt steps = 10;
  DM grid;
  Vec density, target;
  Mat centres;
  SKNR sknr;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-steps", &steps, NULL));
  PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_PERIODIC, DM_BOUNDARY_PERIODIC,
                         DMDA_STENCIL_STAR, 32, 32, PETSC_DECIDE, PETSC_DECIDE, 1, 1, NULL, NULL,
                         &grid));
  PetscCall(DMSetFromOptions(grid));
  PetscCall(DMSetUp(grid));
  PetscCall(DMCreateGlobalVector(grid, &density));
  PetscCall(DMCreateGlobalVector(grid, &target));
  PetscCall(SetBump(grid, 0.3, 0.4, 0.1, density));
  PetscCall(SetBump(grid, 0.7, 0.6, 0.15, target));
  PetscCall(CreateCentres(grid, &centres));

  /* The SKNR refers to the Vecs, so each solve sees the density as it is then. */
  PetscCall(SKNRCreate(PETSC_COMM_WORLD, &sknr));
  PetscCall(SKNRSetOptionsPrefix(sknr, "ot_"));
  PetscCall(SKNRSetPoints(sknr, centres, centres));
  PetscCall(SKNRSetMarginals(sknr, density, target));
  PetscCall(SKNRSetOption(sknr, "normalize", "true"));
  PetscCall(SKNRSetEpsilon(sknr, 1e-3));
  PetscCall(SKNRSetTolerances(sknr, 1e-6, PETSC_DEFAULT));
  PetscCall(SKNRSetFromOptions(sknr));

  PetscCall(Compare(sknr, 0));
  for (PetscInt step = 1; step <= steps; ++step) {
    PetscCall(Advance(grid, density));
    PetscCall(Compare(sknr, step));
  }

  PetscCall(SKNRDestroy(&sknr));
  PetscCall(MatDestroy(&centres));
  PetscCall(VecDestroy(&target));
  PetscCall(VecDestroy(&density));
  PetscCall(DMDestroy(&grid));
  return PetscFinalize();
}
