// The application's Mats, Vecs and functions. They are only kept here; SKNRSolve reads them.
#include "capi/state.hpp"
#include "support/message.hpp"

using sknr::Cost;
using sknr::Handle;
using sknr::Metric;
using sknr::Range;
namespace capi = sknr::capi;

namespace {

/// A reference that a std::function can copy.
auto share(Mat matrix) { return std::make_shared<Handle<Mat>>(Handle<Mat>::share(matrix)); }

/// An optional Vec must be given on every rank or on none.
Handle<Vec> share_optional(const sknr::Communicator& comm, Vec vector, const std::string& what) {
  if (!comm.any(vector != nullptr)) return {};
  capi::together(comm, [&] { capi::require_object(vector, VEC_CLASSID, comm, what); });
  return Handle<Vec>::share(vector);
}

sknr::CostCallback adapt(SKNRCostFn* function, void* context,
                         std::shared_ptr<std::exception_ptr> failure) {
  return [=, failure = std::move(failure)](Range rows, Range columns, std::span<double> costs) {
    using sknr::petsc_int;
    const PetscErrorCode code =
        function(petsc_int(rows.begin), petsc_int(rows.end), petsc_int(columns.begin),
                 petsc_int(columns.end), costs.data(), context);
    if (code == PETSC_SUCCESS) return;
    *failure = std::make_exception_ptr(
        capi::Failure(code, sknr::message("the cost function failed at row ", rows.begin)));
    std::rethrow_exception(*failure);
  };
}

}  // namespace

PetscErrorCode SKNRSetCost(SKNR sknr, Mat cost) {
  return capi::guarded([&] {
    capi::State& state = capi::idle_state_of(sknr);
    capi::together(state.comm,
                   [&] { capi::require_object(cost, MAT_CLASSID, state.comm, "the cost"); });
    state.set_cost([matrix = share(cost)](Metric) { return Cost::from_matrix(*matrix); });
  });
}

PetscErrorCode SKNRSetPoints(SKNR sknr, Mat source, Mat target) {
  return capi::guarded([&] {
    capi::State& state = capi::idle_state_of(sknr);
    capi::together(state.comm, [&] {
      capi::require_object(source, MAT_CLASSID, state.comm, "the Mat of source points");
      capi::require_object(target, MAT_CLASSID, state.comm, "the Mat of target points");
    });
    state.set_cost([x = share(source), y = share(target)](Metric metric) {
      return Cost::from_points(*x, *y, metric);
    });
  });
}

PetscErrorCode SKNRSetCostFunction(SKNR sknr, PetscInt local_sources, PetscInt local_targets,
                                   SKNRCostFn* function, void* context) {
  return capi::guarded([&] {
    capi::State& state = capi::idle_state_of(sknr);
    capi::together(state.comm, [&] {
      capi::require_pointer(function, "the cost function");
      if (local_sources >= 0 && local_targets >= 0) return;
      throw capi::Failure(PETSC_ERR_ARG_OUTOFRANGE,
                          "the local sizes must not be negative; PetscSplitOwnership gives them");
    });
    state.set_cost([=, comm = state.comm.get(),
                    callback = adapt(function, context, state.callback_failure)](Metric) {
      return Cost::from_callback(comm, local_sources, local_targets, callback);
    });
  });
}

PetscErrorCode SKNRSetMarginals(SKNR sknr, Vec a, Vec b) {
  return capi::guarded([&] {
    capi::State& state = capi::idle_state_of(sknr);
    Handle<Vec> source = share_optional(state.comm, a, "the source marginal");
    state.target_weights = share_optional(state.comm, b, "the target marginal");
    state.source_weights = std::move(source);
  });
}

PetscErrorCode SKNRSetInitialGuess(SKNR sknr, Vec g) {
  return capi::guarded([&] {
    capi::State& state = capi::idle_state_of(sknr);
    state.guess = share_optional(state.comm, g, "the initial guess");
  });
}

PetscErrorCode SKNRMonitorSet(SKNR sknr, SKNRMonitorFn* monitor, void* context,
                              SKNRContextDestroyFn* destroy) {
  return capi::guarded([&] {
    capi::State& state = capi::idle_state_of(sknr);
    capi::together(state.comm, [&] { capi::require_pointer(monitor, "the monitor"); });
    const auto release = [destroy](void* owned) {
      if (destroy != nullptr) static_cast<void>(destroy(&owned));
    };
    state.monitors.push_back({monitor, {context, release}});
  });
}

PetscErrorCode SKNRMonitorCancel(SKNR sknr) {
  return capi::guarded([&] { capi::idle_state_of(sknr).monitors.clear(); });
}
