#include "support/meter.hpp"

#include "support/petsc.hpp"

namespace sknr {

Meter::Meter() : logs_(may_call_petsc()) {
  // PETSc returns the earlier event when a name is registered again.
  constexpr std::array names{"SKNRBuild", "SKNRPass", "SKNRPrecondition", "SKNREigensolve",
                             "SKNRExchange"};
  for (std::size_t k = 0; k < names.size() && logs_; ++k) {
    check(PetscLogEventRegister(names[k], PETSC_OBJECT_CLASSID, &events_[k]));
  }
}

double Meter::seconds() const {
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start_).count();
}

void Meter::enter(Phase phase) {
  const double now = seconds();
  spent_[static_cast<int>(phase_)] += now - entered_;
  entered_ = now;
  phase_ = phase;
}

Meter::Scope::Scope(Meter& meter, Phase phase) : meter_(meter), outer_(meter.phase_) {
  if (meter.logs_) check(PetscLogEventBegin(meter.events_[static_cast<int>(phase)], 0, 0, 0, 0));
  meter.enter(phase);
}

Meter::Scope::~Scope() {
  if (meter_.logs_)
    static_cast<void>(
        PetscLogEventEnd(meter_.events_[static_cast<int>(meter_.phase_)], 0, 0, 0, 0));
  meter_.enter(outer_);
}

LogStage::LogStage(const char* name) {
  if (!may_call_petsc()) return;
  PetscLogStage stage = -1;
  check(PetscLogStageGetId(name, &stage));
  if (stage < 0) check(PetscLogStageRegister(name, &stage));
  check(PetscLogStagePush(stage));
}

LogStage::~LogStage() {
  if (may_call_petsc()) static_cast<void>(PetscLogStagePop());
}

}  // namespace sknr
