// What the command, unlike the library, may decide for its whole process.
#pragma once

#include <csignal>

namespace sknr::cli {

/// For before MPI starts. Ends the BLAS's idle threads, unless the user has set their number, and
/// begins to note SIGUSR1.
void prepare_process();

/// Whether SIGUSR1 has come since the last call.
bool take_checkpoint_signal();

/// While it lives, SIGTERM and the first SIGINT are only noted.
class StopSignals {
 public:
  StopSignals();
  StopSignals(const StopSignals&) = delete;
  StopSignals& operator=(const StopSignals&) = delete;
  ~StopSignals();

  [[nodiscard]] static bool received();

 private:
  struct sigaction earlier_terminate_;
  struct sigaction earlier_interrupt_;
};

}  // namespace sknr::cli
