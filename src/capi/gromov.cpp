// Gromov-Wasserstein problems: keeping their Mats, and reading them for a solve.
#include "capi/state.hpp"
#include "cost/mat_input.hpp"
#include "problems/gromov_arrays.hpp"
#include "support/message.hpp"

namespace sknr::capi {
namespace {

Handle<Mat> share(const Communicator& comm, Mat matrix, const std::string& what) {
  together(comm, [&] { require_object(matrix, MAT_CLASSID, comm, what); });
  return Handle<Mat>::share(matrix);
}

/// Both Mats are kept, or neither.
void share_pair(State& state, Handle<Mat> GromovInput::Side::*part, Mat source, Mat target,
                const char* what) {
  Handle<Mat> first = share(state.comm, source, message("the Mat of source ", what));
  state.gromov.target.*part = share(state.comm, target, message("the Mat of target ", what));
  state.gromov.source.*part = std::move(first);
}

void set_sides(SKNR sknr, Mat source, Mat target, bool of_points) {
  State& state = idle_state_of(sknr);
  share_pair(state, &GromovInput::Side::within, source, target, of_points ? "points" : "costs");
  state.gromov.of_points = of_points;
  state.read_cost = {};
}

Rows copy_table(Mat matrix, Input input) {
  return copy_points(communicator_of(matrix, input), matrix, input);
}

AnyRows copy_matrix(Mat matrix, Input input) {
  if (is_dense(matrix)) return copy_table(matrix, input);
  return copy_sparse(communicator_of(matrix, input), matrix, input);
}

GromovArrays::Side copy_side(const GromovInput::Side& given, bool of_points, Input within,
                             Input features) {
  GromovArrays::Side side;
  if (of_points) {
    side.points = copy_table(given.within, within);
  } else {
    side.matrix = copy_matrix(given.within, within);
  }
  if (given.features != nullptr) side.features = copy_table(given.features, features);
  return side;
}

}  // namespace

Coupling solve_gromov(State& state) {
  const Communicator& comm = state.comm;
  const GromovInput& given = state.gromov;
  if (state.guess != nullptr) {
    throw InputError("a potential is no initial guess for Gromov-Wasserstein; withdraw it");
  }
  if (state.metric != Metric::squared_euclidean) {
    throw InputError("Gromov-Wasserstein takes no metric; give such costs to SKNRSetGromovCosts");
  }
  GromovArrays arrays{
      copy_side(given.source, given.of_points, Input::source, Input::source_features),
      copy_side(given.target, given.of_points, Input::target, Input::target_features)};
  if (given.cost != nullptr)
    arrays.cost = as_dense_cost(comm, copy_matrix(given.cost, Input::cost));

  const Layout sources = sides_of(comm, given.source.within).first;
  const Layout targets = sides_of(comm, given.target.within).first;
  GromovProblem problem = arrays.lend_to(given.settings.with(state.settings));
  problem.gather_targets = false;  // Every function on the plan is collective here.
  problem.source.weights = read(comm, state.source_weights, sources.own(), "the source marginal");
  problem.target.weights = read(comm, state.target_weights, targets.own(), "the target marginal");

  const std::optional<Coupling>& last = given.previous;
  if (state.warm_start && last && last->cost().sources() == sources.size() &&
      last->cost().targets() == targets.size()) {
    return gromov(state.solver, problem, given.settings.options, *last);
  }
  return gromov(state.solver, problem, given.settings.options);
}

}  // namespace sknr::capi

namespace capi = sknr::capi;

PetscErrorCode SKNRSetGromovPoints(SKNR sknr, Mat source, Mat target) {
  return capi::guarded([&] { capi::set_sides(sknr, source, target, true); });
}

PetscErrorCode SKNRSetGromovCosts(SKNR sknr, Mat source, Mat target) {
  return capi::guarded([&] { capi::set_sides(sknr, source, target, false); });
}

PetscErrorCode SKNRSetGromovFeatures(SKNR sknr, Mat source, Mat target) {
  return capi::guarded([&] {
    capi::State& state = capi::idle_state_of(sknr);
    if (state.comm.any(source != nullptr || target != nullptr)) {
      capi::share_pair(state, &capi::GromovInput::Side::features, source, target, "features");
    } else {
      state.gromov.source.features = {};
      state.gromov.target.features = {};
    }
  });
}

PetscErrorCode SKNRSetGromovLinearCost(SKNR sknr, Mat cost) {
  return capi::guarded([&] {
    capi::State& state = capi::idle_state_of(sknr);
    state.gromov.cost = state.comm.any(cost != nullptr)
                            ? capi::share(state.comm, cost, "the linear cost")
                            : sknr::Handle<Mat>();
  });
}
