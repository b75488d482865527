#include "cli/watch.hpp"

#include <optional>
#include <utility>

#include "cli/process.hpp"
#include "cli/progress.hpp"
#include "sknr/error.hpp"

namespace sknr::cli {

Coupling watch(Console& console, Solver& solver, const std::function<Coupling()>& solve,
               store::Checkpoint* checkpoint) {
  ProgressDisplay display(console);
  std::optional<StopSignals> signals;
  bool signalled = false;
  bool saved = false;
  const std::string path = checkpoint != nullptr ? checkpoint->path().string() : "";
  if (checkpoint != nullptr) {
    signals.emplace();
    solver.set_checkpoint_handler([&](const Start& state) {
      saved = checkpoint->try_save(state);
      if (std::exchange(signalled, false) && saved) console.note("saved " + path);
    });
  }
  solver.set_monitor([&](const Progress& progress) {
    const Request request = display(progress);
    if (request == Request::stop || checkpoint == nullptr) return request;
    const bool asked = take_checkpoint_signal();
    signalled = signalled || asked;
    return checkpoint->is_due() || asked ? Request::checkpoint : Request::proceed;
  });
  Coupling coupling = solve();
  // Both refer to this function's variables.
  solver.set_monitor({});
  solver.set_checkpoint_handler({});

  if (coupling.summary().reason != Reason::interrupted) return coupling;
  if (!saved) throw Error("stopped by a signal");
  throw Error("stopped by a signal; add --resume to continue from " + path);
}

}  // namespace sknr::cli
