#pragma once

#include <chrono>
#include <exception>

#include "parallel/communicator.hpp"
#include "python/casters.hpp"
#include "sknr/batch.hpp"
#include "store/checkpoint.hpp"

namespace sknr::python {

/// The monitor of a solve from Python. A few times a second it takes the GIL, lets signal handlers
/// run, and calls `show` with the progress. An exception, such as KeyboardInterrupt, stops the
/// solve on every rank.
class Watcher {
 public:
  /// Becomes the solver's monitor, so it must not be moved. The arguments must outlive it.
  Watcher(Solver& solver, nb::handle show, store::Checkpoint* checkpoint = nullptr);

  /// The same for a batch, where `show` gets the member's number too.
  Watcher(Batch& batch, nb::handle show);

  /// Call it after the solve. Throws what stopped it here, or KeyboardInterrupt if another rank
  /// did. Collective.
  void finish() const;

 private:
  using Clock = std::chrono::steady_clock;
  static constexpr std::chrono::milliseconds interval{100};

  Request look(const Progress& progress, auto... more);

  Communicator comm_;
  nb::handle show_;
  store::Checkpoint* checkpoint_ = nullptr;
  Clock::time_point next_ = Clock::now() + interval;
  std::exception_ptr failure_;
};

}  // namespace sknr::python
