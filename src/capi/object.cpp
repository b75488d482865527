// The SKNR as a PetscObject: its life, its prefix and its view.
#include <petsc/private/petscimpl.h>

#include "capi/state.hpp"
#include "support/message.hpp"

struct _p_SKNR {
  PETSCHEADER(int);
  sknr::capi::State* state;
};

namespace sknr::capi {
namespace {

PetscClassId class_id = 0;

PetscObject base(SKNR sknr) { return reinterpret_cast<PetscObject>(sknr); }

PetscErrorCode forget_class() {
  class_id = 0;
  return PETSC_SUCCESS;
}

PetscErrorCode end_slepc() { return SlepcInitializeCalled ? SlepcFinalize() : PETSC_SUCCESS; }

/// Nothing here communicates, so it is safe on a sub-communicator.
void initialize_package() {
  if (!PetscInitializeCalled) throw Failure(PETSC_ERR_ORDER, "PETSc is not initialised");
  if (!SlepcInitializeCalled) {
    check(SlepcInitializeNoArguments());
    check(PetscRegisterFinalize(end_slepc));
  }
  if (class_id == 0) {
    check(PetscClassIdRegister("SKNR", &class_id));
    check(PetscRegisterFinalize(forget_class));
  }
}

void set_prefix(SKNR sknr, const std::string& prefix) {
  State& state = idle_state_of(sknr);
  require_same(state.comm, prefix, "the options prefix");
  if (prefix.starts_with('-')) throw InputError("an options prefix must not begin with a hyphen");
  check(PetscObjectSetOptionsPrefix(base(sknr), prefix.empty() ? nullptr : prefix.c_str()));
  state.solver.set_options_prefix(prefix);
}

std::string or_empty(const char* text) { return text != nullptr ? text : ""; }

}  // namespace

State& state_of(SKNR sknr) {
  require_pointer(sknr, "the SKNR");
  if (base(sknr)->classid != class_id) throw InputError("the object is not an SKNR");
  return *sknr->state;
}

State& idle_state_of(SKNR sknr) {
  State& state = state_of(sknr);
  if (state.solving) {
    throw Failure(PETSC_ERR_ARG_WRONGSTATE, "an SKNR cannot be changed during its own solve");
  }
  // PetscObjectSetOptionsPrefix changes the prefix without telling us.
  const std::string prefix = or_empty(base(sknr)->prefix);
  if (prefix != state.solver.options_prefix()) state.solver.set_options_prefix(prefix);
  return state;
}

Lines describe(const State& state) {
  Lines lines =
      describe_settings(state.solver.options_prefix(), &state.settings, state.solver.options());
  lines.push_back(message("  metric: ", name_of(state.metric)));
  lines.push_back(message("  warm_start: ", std::boolalpha, state.warm_start));
  if (!state.gromov.is_chosen()) return lines;
  for (const GromovSetting& setting : gromov_settings()) {
    lines.push_back(message("  ", setting.identifier(), ": ", setting.show(state.gromov.settings)));
  }
  return lines;
}

}  // namespace sknr::capi

namespace capi = sknr::capi;

PetscErrorCode SKNRCreate(MPI_Comm comm, SKNR* sknr) {
  return capi::guarded([&] {
    capi::initialize_package();
    auto state = std::make_unique<capi::State>(comm);
    capi::together(state->comm, [&] { capi::require_pointer(sknr, "the place for the SKNR"); });
    SKNR created = nullptr;
    sknr::check(PetscHeaderCreate(created, capi::class_id, "SKNR", "Entropic optimal transport",
                                  "SKNR", comm, SKNRDestroy, SKNRView));
    created->state = state.release();
    *sknr = created;
  });
}

PetscErrorCode SKNRDestroy(SKNR* sknr) {
  return capi::guarded([&] {
    if (sknr == nullptr || *sknr == nullptr) return;
    const capi::State& state = capi::state_of(*sknr);
    if (capi::base(*sknr)->refct > 1) {
      --capi::base(*sknr)->refct;
    } else {
      capi::idle_state_of(*sknr);
      capi::base(*sknr)->refct = 0;
      delete &state;
      sknr::check(PetscHeaderDestroy(sknr));
    }
    *sknr = nullptr;
  });
}

PetscErrorCode SKNRView(SKNR sknr, PetscViewer viewer) {
  return capi::guarded([&] {
    const capi::State& state = capi::state_of(sknr);
    if (viewer == nullptr) sknr::check(PetscViewerASCIIGetStdout(state.comm.get(), &viewer));
    capi::together(state.comm, [&] {
      capi::require_object(viewer, PETSC_VIEWER_CLASSID, state.comm, "the viewer");
      sknr::print(viewer, capi::describe(state));
      if (state.summary() != nullptr) sknr::print(viewer, sknr::describe_summary(*state.summary()));
    });
  });
}

PetscErrorCode SKNRSetOptionsPrefix(SKNR sknr, const char prefix[]) {
  return capi::guarded([&] { capi::set_prefix(sknr, capi::or_empty(prefix)); });
}

PetscErrorCode SKNRAppendOptionsPrefix(SKNR sknr, const char prefix[]) {
  return capi::guarded([&] {
    const std::string& before = capi::idle_state_of(sknr).solver.options_prefix();
    capi::set_prefix(sknr, before + capi::or_empty(prefix));
  });
}

PetscErrorCode SKNRGetOptionsPrefix(SKNR sknr, const char* prefix[]) {
  return capi::guarded([&] {
    capi::state_of(sknr);
    capi::require_pointer(prefix, "the place for the prefix");
    sknr::check(PetscObjectGetOptionsPrefix(capi::base(sknr), prefix));
  });
}
