#include "sknr/barycenter.hpp"

#include "capi/state.hpp"

namespace sknr::capi {
namespace {

BarycenterProblem read_problem(const State& state, PetscInt count, const Vec* masses,
                               const PetscReal* weights, Vec result) {
  require_same(state.comm, std::to_string(count), "the number of distributions");
  together(state.comm, [&] {
    if (!state.read_cost || state.gromov.is_chosen()) {
      throw Failure(PETSC_ERR_ORDER,
                    "call SKNRSetCost, SKNRSetPoints, SKNRSetGrids or SKNRSetCostFunction first");
    }
    if (!state.settings.rho.balanced()) throw InputError("a barycentre takes no penalties");
    if (count < 1) throw InputError("a barycentre needs at least one distribution");
    require_pointer(masses, "the array of distributions");
    for (PetscInt k = 0; k < count; ++k)
      require_object(masses[k], VEC_CLASSID, state.comm, "a distribution");
    require_object(result, VEC_CLASSID, state.comm, "the barycentre");
  });

  BarycenterProblem problem{state.read_cost(state.metric)};
  problem.take_settings(state.settings);
  problem.epsilon = problem.epsilon.value_or(BarycenterProblem::usual_epsilon);
  if (state.solver.options().tolerance != Options().tolerance) problem.acceptable_error = 0;
  if (weights != nullptr) problem.weights.assign(weights, weights + count);
  for (PetscInt k = 0; k < count; ++k) {
    problem.masses.push_back(
        read(state.comm, masses[k], problem.cost.local_sources(), "a distribution"));
  }
  read(state.comm, result, problem.cost.local_targets(), "the barycentre");  // Checks its layout.
  return problem;
}

}  // namespace
}  // namespace sknr::capi

PetscErrorCode SKNRSolveBarycenter(SKNR sknr, PetscInt count, const Vec masses[],
                                   const PetscReal weights[], PetscBool debias, Vec barycenter) {
  namespace capi = sknr::capi;
  return capi::guarded([&] {
    capi::run_solve(sknr, [&](capi::State& state) {
      sknr::BarycenterProblem problem =
          capi::read_problem(state, count, masses, weights, barycenter);
      problem.debias = debias == PETSC_TRUE;
      sknr::Barycenter found = sknr::barycenter(state.solver, problem);
      sknr::write_vector(found.masses, barycenter);
      state.barycenter = std::move(found.summary);
    });
  });
}
