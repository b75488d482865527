#include "cli/process.hpp"

#include <atomic>
#include <cstdlib>
#include <string_view>

#include "parallel/blas_threads.hpp"

namespace sknr::cli {
namespace {

std::atomic<bool> checkpoint_signalled{false};
std::atomic<bool> stop_signalled{false};

struct sigaction handle(int signal, void (*handler)(int), int flags = 0) {
  struct sigaction action {};
  action.sa_handler = handler;
  action.sa_flags = SA_RESTART | flags;
  struct sigaction earlier {};
  sigaction(signal, &action, &earlier);
  return earlier;
}

std::string_view variable(const char* name) {
  const char* const value = std::getenv(name);
  return value != nullptr ? value : "";
}

/// OpenBLAS starts a thread for each core as it is loaded, and each spins for a while before it
/// sleeps. Ranks already fill the cores.
void end_blas_threads() {
  if (!variable("OPENBLAS_NUM_THREADS").empty()) return;
  void* const set_threads = openblas_function("openblas_set_num_threads");
  void* const shut_down = openblas_function("blas_thread_shutdown_");
  if (set_threads == nullptr || shut_down == nullptr) return;
  reinterpret_cast<void (*)(int)>(set_threads)(1);
  reinterpret_cast<int (*)()>(shut_down)();
  // Runtime then leaves the count alone; setting it again would restart the threads.
  setenv("OPENBLAS_NUM_THREADS", "1", 1);
}

}  // namespace

void prepare_process() {
  handle(SIGUSR1, [](int /*signal*/) { checkpoint_signalled = true; });
  // A write beyond `ulimit -f` then fails as one to a full disk does, and is cleaned up.
  handle(SIGXFSZ, SIG_IGN);
  end_blas_threads();
}

bool take_checkpoint_signal() { return checkpoint_signalled.exchange(false); }

StopSignals::StopSignals()
    : earlier_terminate_(handle(SIGTERM, [](int /*signal*/) { stop_signalled = true; })),
      earlier_interrupt_(handle(
          SIGINT, [](int /*signal*/) { stop_signalled = true; }, SA_RESETHAND)) {
  // A shell has its background jobs ignore Ctrl-C, and they should go on doing so.
  if (earlier_interrupt_.sa_handler == SIG_IGN) sigaction(SIGINT, &earlier_interrupt_, nullptr);
}

StopSignals::~StopSignals() {
  sigaction(SIGTERM, &earlier_terminate_, nullptr);
  sigaction(SIGINT, &earlier_interrupt_, nullptr);
}

bool StopSignals::received() { return stop_signalled; }

}  // namespace sknr::cli
