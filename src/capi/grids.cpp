// The points of DMDAs as a cost.
#include <petscdmda.h>

#include <algorithm>

#include "capi/state.hpp"
#include "cost/grid_input.hpp"
#include "settings/text.hpp"

namespace sknr::capi {
namespace {

void require_grid(DM grid, const Communicator& comm, const std::string& what) {
  require_object(grid, DM_CLASSID, comm, what);
  PetscBool is_array = PETSC_FALSE;
  check(PetscObjectTypeCompare(reinterpret_cast<PetscObject>(grid), DMDA, &is_array));
  if (!is_array) throw InputError(what + " is not a DMDA");
  DMDALocalInfo info;
  check(DMDAGetLocalInfo(grid, &info));
  if (info.dof != 1) throw InputError(what + " must have one degree of freedom at each point");
  if (info.xm < 1) throw Failure(PETSC_ERR_ORDER, what + " is not set up; call DMSetUp first");
}

Index axes_of(DM grid) {
  PetscInt axes = 0;
  check(DMGetDimension(grid, &axes));
  return axes;
}

/// In the order of the DMDA's global vectors: this rank's box, with x running fastest. In C order
/// the axes are therefore (z, y, x), and `spacing` is in that order.
Rows own_points(DM grid, std::span<const double> spacing) {
  DMDALocalInfo box;
  check(DMDAGetLocalInfo(grid, &box));
  const std::vector<Index> shape{box.mz, box.my, box.mx};
  Rows points{0, box.dim};
  for (Index z = box.zs; z < box.zs + box.zm; ++z) {
    for (Index y = box.ys; y < box.ys + box.ym; ++y) {
      const Index first = (z * box.my + y) * box.mx + box.xs;
      const Rows line =
          cell_points(std::span(shape).last(box.dim), spacing, {first, first + box.xm});
      points.values.insert(points.values.end(), line.values.begin(), line.values.end());
      points.rows += line.rows;
    }
  }
  return points;
}

void set_grids(State& state, DM source, DM target, const PetscReal* given) {
  std::vector<double> spacing;
  Rows x;
  Rows y;
  together(state.comm, [&] {
    require_grid(source, state.comm, "the source grid");
    require_grid(target, state.comm, "the target grid");
    const Index axes = axes_of(source);
    if (axes != axes_of(target)) throw InputError("the grids need the same number of axes");
    if (given != nullptr) spacing.assign(given, given + axes);
    std::ranges::reverse(spacing);
    spacing = spacing_by_axis(spacing, axes);
    x = own_points(source, spacing);
    y = own_points(target, spacing);
  });
  require_same(state.comm, show_numbers(spacing), "the spacing");
  state.set_cost([comm = state.comm.get(), x = std::move(x), y = std::move(y)](Metric metric) {
    return Cost::from_points(comm, x, y, metric);
  });
}

}  // namespace
}  // namespace sknr::capi

PetscErrorCode SKNRSetGrids(SKNR sknr, DM source, DM target, const PetscReal spacing[]) {
  namespace capi = sknr::capi;
  return capi::guarded(
      [&] { capi::set_grids(capi::idle_state_of(sknr), source, target, spacing); });
}
