#include "cli/watch.hpp"

#include <utility>

#include "cli/process.hpp"
#include "cli/progress.hpp"
#include "sknr/error.hpp"
#include "store/stopwatch.hpp"
#include "support/message.hpp"

namespace sknr::cli {
namespace {

/// The monitor and the handler refer to their caller's variables, so they go when it returns.
Coupling run(Solver& solver, const Problem& problem, const std::optional<Start>& start,
             Monitor monitor, CheckpointHandler handler) {
  solver.set_monitor(std::move(monitor));
  solver.set_checkpoint_handler(std::move(handler));
  Coupling coupling = start ? solver.solve(problem, *start) : solver.solve(problem);
  solver.set_monitor({});
  solver.set_checkpoint_handler({});
  return coupling;
}

}  // namespace

Coupling solve_with_progress(Console& console, Solver& solver, const Problem& problem,
                             const std::optional<Start>& start, const std::string& label) {
  ProgressDisplay display(console, label);
  const auto monitor = [&](const Progress& progress) {
    display.show(progress);
    return Request::proceed;
  };
  return run(solver, problem, start, monitor, {});
}

Coupling solve_with_checkpoints(Console& console, Solver& solver, const Problem& problem,
                                const std::optional<Start>& start,
                                const store::Checkpoint& checkpoint, double interval) {
  const StopSignals signals;
  ProgressDisplay display(console);
  store::Stopwatch since_last;
  bool signalled = false;
  bool saved = false;

  const auto monitor = [&](const Progress& progress) {
    display.show(progress);
    if (StopSignals::received()) return Request::stop;
    const bool asked = take_checkpoint_signal();
    signalled = signalled || asked;
    const bool due = console.comm().is_root() && since_last.seconds() >= interval;
    if (due) since_last = {};  // The request is met an iteration later, and is made only once.
    return asked || due ? Request::checkpoint : Request::proceed;
  };
  const auto handler = [&](const Start& state) {
    saved = try_to_save(console, checkpoint, state);
    if (std::exchange(signalled, false) && saved)
      console.note("saved " + checkpoint.path().string());
    since_last = {};
  };

  Coupling coupling = run(solver, problem, start, monitor, handler);
  if (coupling.summary().reason != Reason::interrupted) return coupling;
  if (!saved) throw Error("stopped by a signal");
  throw Error(
      message("stopped by a signal; add --resume to continue from ", checkpoint.path().string()));
}

bool try_to_save(Console& console, const store::Checkpoint& checkpoint, const Start& state) {
  try {
    checkpoint.save(state);
    return true;
  } catch (const Error& error) {
    console.warn(message("no checkpoint was saved: ", error.what()));
    return false;
  }
}

}  // namespace sknr::cli
