#include <vector>

#include "capi/state.hpp"
#include "support/message.hpp"

namespace sknr::capi {
namespace {

const Coupling& result_of(const State& state) {
  if (state.barycenter) throw Failure(PETSC_ERR_ORDER, "a barycentre has no potentials or plan");
  if (!state.coupling) throw Failure(PETSC_ERR_ORDER, "there is no result; call SKNRSolve first");
  return *state.coupling;
}

const Summary& summary_of(SKNR sknr) {
  const State& state = state_of(sknr);
  return state.barycenter ? *state.barycenter : result_of(state).summary();
}

const GromovSummary& gromov_summary_of(SKNR sknr) {
  const std::optional<GromovSummary>& gromov = summary_of(sknr).gromov;
  if (!gromov) throw Failure(PETSC_ERR_ORDER, "the last solve was not of Gromov-Wasserstein");
  return *gromov;
}

template <class Value>
void give(Value value, Value* place) {
  require_pointer(place, "the place for the result");
  *place = value;
}

SKNRConvergedReason reason_of(const State& state) {
  if (state.summary() == nullptr) return SKNR_CONVERGED_ITERATING;
  switch (state.summary()->reason) {
    case Reason::converged:
      return SKNR_CONVERGED_TOL;
    case Reason::max_iterations:
      return SKNR_DIVERGED_ITS;
    case Reason::precision_limit:
      return SKNR_DIVERGED_PRECISION;
    case Reason::infeasible:
      return SKNR_DIVERGED_INFEASIBLE;
    case Reason::stalled:
      return SKNR_DIVERGED_STALLED;
    case Reason::interrupted:
      break;
  }
  return SKNR_DIVERGED_INTERRUPTED;
}

std::vector<PetscInt> narrowed(const std::vector<Index>& values) {
  std::vector<PetscInt> result;
  result.reserve(values.size() + 1);  // PETSc wants a pointer even to no entries.
  for (const Index value : values) result.push_back(petsc_int(value));
  return result;
}

Handle<Mat> assemble_plan(const Communicator& comm, const Coupling& coupling, double threshold) {
  const Cost& cost = coupling.cost();
  std::vector<PetscInt> starts;
  std::vector<PetscInt> columns;
  std::vector<double> values;
  together(comm, [&] {
    SparseRows rows = coupling.sparse_plan(cost.local_sources(), threshold);
    starts = narrowed(rows.starts);
    columns = narrowed(rows.indices);
    values = std::move(rows.values);
  });

  Handle<Mat> plan;
  check(MatCreate(comm.get(), plan.put()));
  check(MatSetSizes(plan, petsc_int(cost.local_sources().size()),
                    petsc_int(cost.local_targets().size()), petsc_int(cost.sources()),
                    petsc_int(cost.targets())));
  check(MatSetType(plan, MATAIJ));
  // Each of these does nothing to the other's type.
  check(MatSeqAIJSetPreallocationCSR(plan, starts.data(), columns.data(), values.data()));
  check(MatMPIAIJSetPreallocationCSR(plan, starts.data(), columns.data(), values.data()));
  return plan;
}

}  // namespace
}  // namespace sknr::capi

namespace capi = sknr::capi;

PetscErrorCode SKNRGetConvergedReason(SKNR sknr, SKNRConvergedReason* reason) {
  return capi::guarded([&] { capi::give(capi::reason_of(capi::state_of(sknr)), reason); });
}

PetscErrorCode SKNRGetIterationNumber(SKNR sknr, PetscInt* iterations) {
  return capi::guarded(
      [&] { capi::give(sknr::petsc_int(capi::summary_of(sknr).iterations), iterations); });
}

PetscErrorCode SKNRGetPassCount(SKNR sknr, PetscInt* passes) {
  return capi::guarded([&] { capi::give(sknr::petsc_int(capi::summary_of(sknr).passes), passes); });
}

PetscErrorCode SKNRGetEpsilon(SKNR sknr, PetscReal* epsilon) {
  return capi::guarded([&] { capi::give(capi::summary_of(sknr).epsilon, epsilon); });
}

PetscErrorCode SKNRGetMarginalError(SKNR sknr, PetscReal* error) {
  return capi::guarded([&] { capi::give(capi::summary_of(sknr).marginal_error, error); });
}

PetscErrorCode SKNRGetTransportCost(SKNR sknr, PetscReal* cost) {
  return capi::guarded([&] { capi::give(capi::summary_of(sknr).transport_cost, cost); });
}

PetscErrorCode SKNRGetObjective(SKNR sknr, PetscReal* objective) {
  return capi::guarded([&] { capi::give(capi::summary_of(sknr).objective, objective); });
}

PetscErrorCode SKNRGetGromovCost(SKNR sknr, PetscReal* cost) {
  return capi::guarded([&] { capi::give(capi::gromov_summary_of(sknr).cost, cost); });
}

PetscErrorCode SKNRGetGromovResidual(SKNR sknr, PetscReal* residual) {
  return capi::guarded([&] { capi::give(capi::gromov_summary_of(sknr).residual, residual); });
}

PetscErrorCode SKNRGetGromovNearProduct(SKNR sknr, PetscBool* near_product) {
  return capi::guarded([&] {
    capi::give(capi::gromov_summary_of(sknr).near_product ? PETSC_TRUE : PETSC_FALSE, near_product);
  });
}

PetscErrorCode SKNRGetPotentials(SKNR sknr, Vec* f, Vec* g) {
  return capi::guarded([&] {
    const capi::State& state = capi::state_of(sknr);
    capi::result_of(state);
    if (f != nullptr) *f = state.source_potential;
    if (g != nullptr) *g = state.target_potential;
  });
}

PetscErrorCode SKNRGetPlan(SKNR sknr, Mat* plan) {
  return capi::guarded([&] {
    capi::State& state = capi::state_of(sknr);
    const sknr::Coupling& coupling = capi::result_of(state);
    capi::together(state.comm, [&] { capi::require_pointer(plan, "the place for the plan"); });
    if (state.plan == nullptr) state.plan = coupling.as_operator();
    *plan = state.plan;
  });
}

PetscErrorCode SKNRCreateSparsePlan(SKNR sknr, PetscReal threshold, Mat* plan) {
  return capi::guarded([&] {
    const capi::State& state = capi::state_of(sknr);
    const sknr::Coupling& coupling = capi::result_of(state);
    capi::require_same(state.comm, sknr::show_number(threshold), "the threshold");
    capi::together(state.comm, [&] {
      capi::require_pointer(plan, "the place for the plan");
      if (threshold >= 0) return;
      throw capi::Failure(PETSC_ERR_ARG_OUTOFRANGE,
                          sknr::message("the threshold must be 0 or more, not ", threshold));
    });
    *plan = capi::assemble_plan(state.comm, coupling, threshold).release();
  });
}
