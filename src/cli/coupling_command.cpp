#include "cli/coupling_command.hpp"

#include <utility>

#include "cli/progress.hpp"
#include "cli/watch.hpp"
#include "io/refuse.hpp"
#include "store/stopwatch.hpp"

namespace sknr::cli {

std::vector<FlagGroup> CouplingCommand::with_shared_flags(std::vector<FlagGroup> own,
                                                          std::string warm_start_help) {
  own.push_back(
      {"Starting and resuming",
       {path_flag("--warm-start", "DIR", std::move(warm_start_help), warm_start_),
        {"--resume", "", "Continue from the checkpoint in --out, or start afresh if there is none",
         [this](const std::string& text) { resume_ = text == "true"; }},
        {"--checkpoint-interval", "SECONDS",
         message("How often a checkpoint is saved in --out, besides on SIGUSR1, SIGTERM and "
                 "Ctrl-C (default: ",
                 store::Checkpoint::usual_interval, ')'),
         [this](const std::string& text) { interval_ = parse_non_negative(text); }}}});
  own.push_back(table_flags(files_.read_flags));
  own.push_back({"Output", outputs_.flags()});
  return own;
}

void CouplingCommand::prepare(const Communicator& comm) {
  if (outputs_.folder.empty() && (resume_ || interval_)) {
    io::refuse(resume_ ? "--resume" : "--checkpoint-interval",
               " needs --out, the folder that holds the checkpoint");
  }
  outputs_.check_paths(comm, files_);
  if (!outputs_.folder.empty()) folder_.emplace(comm, outputs_.folder);
}

std::optional<Start> CouplingCommand::resumed(Console& console) {
  if (!resume_ || !checkpoint_) return std::nullopt;
  const std::string path = checkpoint_->path().string();
  std::optional<Start> state = checkpoint_->load();
  has_resumed_ = state.has_value();
  console.note(state ? message("resuming from ", path, " at epsilon ", rounded(state->epsilon))
                     : message("starting afresh, as there is no ", path));
  return state;
}

Coupling CouplingCommand::find_coupling(Console& console, Solver& solver,
                                        const std::function<Coupling()>& solve) {
  try {
    return watch(console, solver, solve, checkpoint_ ? &*checkpoint_ : nullptr);
  } catch (const InputError& error) {
    store::ProblemFiles files = files_;
    files.locations[Input::start] = {checkpoint_ && has_resumed_ ? checkpoint_->path()
                                                                 : warm_start_};
    throw store::name_files(error, files);
  }
}

/// The folder goes last, so that any failure leaves the earlier result and the checkpoint.
void CouplingCommand::write(Console& console, const Coupling& coupling, const store::Labels& labels,
                            store::ResultDetails& details) {
  const store::Stopwatch writing;
  outputs_.write_plan_and_map(console, coupling, labels, settings_.options.memory);
  if (!checkpoint_) return;
  details.write_seconds = writing.seconds();
  for (const std::string& note : store::write_result(outputs_.folder, coupling, details)) {
    console.warn(note);
  }
  if (!store::Checkpoint::outlives(coupling.summary())) {
    checkpoint_->discard();
  } else if (!coupling.summary().gromov) {  // gromov() has handed its own state over.
    checkpoint_->try_save(coupling.as_start());
  }
}

}  // namespace sknr::cli
