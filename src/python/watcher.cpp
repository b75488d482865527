#include "python/watcher.hpp"

#include "python/results.hpp"
#include "python/session.hpp"

namespace sknr::python {

Request Watcher::look(const Progress& progress, auto... more) {
  if (failure_ || is_leaving()) return Request::stop;
  if (Clock::now() < next_) return Request::proceed;
  next_ = Clock::now() + interval;
  const nb::gil_scoped_acquire gil;
  try {
    if (PyErr_CheckSignals() != 0) throw nb::python_error();
    show_(to_tuple(progress), more...);
    return checkpoint_ != nullptr && checkpoint_->is_due() ? Request::checkpoint : Request::proceed;
  } catch (...) {
    failure_ = std::current_exception();
    return Request::stop;
  }
}

Watcher::Watcher(Solver& solver, nb::handle show, store::Checkpoint* checkpoint)
    : comm_(solver.comm()), show_(show), checkpoint_(checkpoint) {
  solver.set_monitor([this](const Progress& progress) { return look(progress); });
}

Watcher::Watcher(Batch& batch, nb::handle show) : comm_(MPI_COMM_SELF), show_(show) {
  batch.monitor = [this](Index member, const Progress& progress) { return look(progress, member); };
}

void Watcher::finish() const {
  // The solve may have ended before the other ranks heard of the request.
  if (!comm_.any(failure_ || is_leaving())) return;
  if (failure_) std::rethrow_exception(failure_);
  const nb::gil_scoped_acquire gil;
  PyErr_SetNone(PyExc_KeyboardInterrupt);
  throw nb::python_error();
}

}  // namespace sknr::python
