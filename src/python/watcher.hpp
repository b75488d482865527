#pragma once

#include <chrono>
#include <exception>

#include "parallel/communicator.hpp"
#include "python/casters.hpp"
#include "sknr/solver.hpp"

namespace sknr::python {

/// The monitor of a solve from Python. A few times a second it takes the GIL, lets signal handlers
/// run, and calls `show` with the progress; a true result asks for a checkpoint. An exception,
/// such as KeyboardInterrupt, stops the solve on every rank.
class Watcher {
 public:
  /// Becomes the solver's monitor, so it must not be moved. `show` must outlive it.
  Watcher(Solver& solver, nb::handle show);

  /// Call it after the solve. Throws what stopped it here, or KeyboardInterrupt if another rank
  /// did. Collective.
  void finish() const;

 private:
  using Clock = std::chrono::steady_clock;
  static constexpr std::chrono::milliseconds interval{100};

  Request look(const Progress& progress);

  Communicator comm_;
  nb::handle show_;
  Clock::time_point next_ = Clock::now() + interval;
  std::exception_ptr failure_;
};

}  // namespace sknr::python
