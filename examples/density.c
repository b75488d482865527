/* A density on a DMDA drifts and spreads, and is compared with a target after each time step. Each
   solve starts from the one before; compare the passes under -ot_sknr_warm_start false.
   Other options: -steps, -da_grid_x, -da_grid_y, and any of the solver's, such as -ot_sknr_view.
   -out FILE writes the fields that gallery/density_picture.py draws. */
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

/* Three Vecs of the grid, which a viewer writes in the natural order on any number of ranks. */
static PetscErrorCode Write(SKNR sknr, Vec density, Vec target, PetscViewer viewer) {
  Vec f, potential;

  PetscFunctionBeginUser;
  PetscCall(SKNRGetPotentials(sknr, &f, NULL));
  PetscCall(VecDuplicate(density, &potential));
  PetscCall(VecCopy(f, potential));
  PetscCall(VecView(density, viewer));
  PetscCall(VecView(target, viewer));
  PetscCall(VecView(potential, viewer));
  PetscCall(VecDestroy(&potential));
  PetscFunctionReturn(0);
}

int main(int argc, char** argv) {
  PetscInt steps = 10;
  char out[PETSC_MAX_PATH_LEN] = "";
  PetscViewer viewer = NULL;
  DM grid;
  DMDALocalInfo info;
  Vec density, target;
  SKNR sknr;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-steps", &steps, NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-out", out, sizeof out, NULL));
  if (out[0]) PetscCall(PetscViewerASCIIOpen(PETSC_COMM_WORLD, out, &viewer));
  PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_PERIODIC, DM_BOUNDARY_PERIODIC,
                         DMDA_STENCIL_STAR, 32, 32, PETSC_DECIDE, PETSC_DECIDE, 1, 1, NULL, NULL,
                         &grid));
  PetscCall(DMSetFromOptions(grid));
  PetscCall(DMSetUp(grid));
  PetscCall(DMCreateGlobalVector(grid, &density));
  PetscCall(DMCreateGlobalVector(grid, &target));
  PetscCall(SetBump(grid, 0.3, 0.4, 0.1, density));
  PetscCall(SetBump(grid, 0.7, 0.6, 0.15, target));
  PetscCall(DMDAGetLocalInfo(grid, &info));
  const PetscReal spacing[] = {1.0 / info.mx, 1.0 / info.my};

  /* The SKNR refers to the Vecs, so each solve sees the density as it is then. */
  PetscCall(SKNRCreate(PETSC_COMM_WORLD, &sknr));
  PetscCall(SKNRSetOptionsPrefix(sknr, "ot_"));
  PetscCall(SKNRSetGrids(sknr, grid, grid, spacing));
  PetscCall(SKNRSetMarginals(sknr, density, target));
  PetscCall(SKNRSetOption(sknr, "normalize", "true"));
  PetscCall(SKNRSetEpsilon(sknr, 1e-3));
  PetscCall(SKNRSetTolerances(sknr, 1e-6, PETSC_DEFAULT));
  PetscCall(SKNRSetFromOptions(sknr));

  for (PetscInt step = 0; step <= steps; ++step) {
    if (step > 0) PetscCall(Advance(grid, density));
    PetscCall(Compare(sknr, step));
    if (viewer) PetscCall(Write(sknr, density, target, viewer));
  }

  PetscCall(SKNRDestroy(&sknr));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscCall(VecDestroy(&target));
  PetscCall(VecDestroy(&density));
  PetscCall(DMDestroy(&grid));
  return PetscFinalize();
}
