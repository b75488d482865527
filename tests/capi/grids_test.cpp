#include <petscdmda.h>

#include <array>

#include "capi/fixture.hpp"

namespace sknr {
namespace {

using testing::HasSubstr;

/// A DMDA with unit mass at one point.
struct Spike {
  Spike(std::array<PetscInt, 3> sizes, std::array<PetscInt, 3> at, PetscInt dof = 1) {
    // Split along x, so that the global order is not the natural one.
    const PetscInt ranks = Communicator(MPI_COMM_WORLD).size();
    check(DMDACreate3d(MPI_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE,
                       DMDA_STENCIL_BOX, sizes[0], sizes[1], sizes[2], ranks, 1, 1, dof, 0, nullptr,
                       nullptr, nullptr, grid.put()));
    check(DMSetUp(grid));
    check(DMCreateGlobalVector(grid, mass.put()));
    Handle<Vec> natural;
    check(DMDACreateNaturalVector(grid, natural.put()));
    check(VecSetValue(natural, (at[2] * sizes[1] + at[1]) * sizes[0] + at[0], 1, INSERT_VALUES));
    check(VecAssemblyBegin(natural));
    check(VecAssemblyEnd(natural));
    check(DMDANaturalToGlobalBegin(grid, natural, INSERT_VALUES, mass));
    check(DMDANaturalToGlobalEnd(grid, natural, INSERT_VALUES, mass));
  }

  Handle<DM> grid;
  Handle<Vec> mass;
};

TEST_F(CInterface, MassOnOneDmdaMovesToAnotherAtTheGivenSpacing) {
  const Spike source({5, 3, 2}, {4, 0, 1});
  const Spike target({4, 4, 5}, {1, 2, 2});
  const std::array spacing{0.5, 2.0, 10.0};
  check(SKNRSetMarginals(sknr, source.mass, target.mass));
  PetscReal moved = 0;
  check(SKNRSetGrids(sknr, source.grid, target.grid, spacing.data()));
  check(SKNRSolve(sknr));
  check(SKNRGetTransportCost(sknr, &moved));
  EXPECT_NEAR(moved, 1.5 * 1.5 + 4 * 4 + 10 * 10, 1e-6);

  check(SKNRSetGrids(sknr, source.grid, target.grid, nullptr));
  check(SKNRSolve(sknr));
  check(SKNRGetTransportCost(sknr, &moved));
  EXPECT_NEAR(moved, 9 + 4 + 1, 1e-6);
}

TEST_F(CInterface, RefusesGridsThatAreNoPlainDmdasOrHaveABadSpacing) {
  const Spike good({4, 3, 2}, {0, 0, 0});
  const Spike vectors({4, 3, 2}, {0, 0, 0}, 2);
  EXPECT_EQ(SKNRSetGrids(sknr, good.grid, nullptr, nullptr), PETSC_ERR_ARG_NULL);
  EXPECT_EQ(SKNRSetGrids(sknr, good.grid, vectors.grid, nullptr), PETSC_ERR_ARG_WRONG);
  EXPECT_THAT(last_error(), HasSubstr("one degree of freedom"));

  Handle<DM> line;
  check(DMDACreate1d(MPI_COMM_WORLD, DM_BOUNDARY_NONE, 8, 1, 0, nullptr, line.put()));
  EXPECT_EQ(SKNRSetGrids(sknr, line, line, nullptr), PETSC_ERR_ORDER);
  check(DMSetUp(line));
  EXPECT_EQ(SKNRSetGrids(sknr, line, good.grid, nullptr), PETSC_ERR_ARG_WRONG);
  EXPECT_THAT(last_error(), HasSubstr("same number of axes"));

  const std::array spacing{1.0, world.is_root() ? -1.0 : 1.0, 1.0};
  EXPECT_EQ(SKNRSetGrids(sknr, good.grid, good.grid, spacing.data()), PETSC_ERR_ARG_WRONG);
  EXPECT_THAT(last_error(), HasSubstr("must be positive"));
}

}  // namespace
}  // namespace sknr
