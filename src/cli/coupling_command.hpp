#pragma once

#include <filesystem>
#include <functional>
#include <optional>
#include <string>

#include "cli/command.hpp"
#include "cli/flags.hpp"
#include "cli/outputs.hpp"
#include "store/checkpoint.hpp"
#include "store/folder.hpp"
#include "store/result.hpp"

namespace sknr::cli {

/// A command that reads a problem, finds its coupling with checkpoints, and writes the result.
class CouplingCommand : public Command {
 protected:
  store::ProblemFiles& files() { return files_; }
  SolveSettings& settings() { return settings_; }
  [[nodiscard]] const Outputs& outputs() const { return outputs_; }
  /// Empty if there is none.
  [[nodiscard]] const std::filesystem::path& warm_start() const { return warm_start_; }

  /// `own`, and then those for starting and resuming, for reading tables, and for the output.
  std::vector<FlagGroup> with_shared_flags(std::vector<FlagGroup> own, std::string warm_start_help);

  // The rest are collective, and are called in this order.

  /// Checks the shared flags, and makes the folder.
  void prepare(const Communicator& comm);

  /// If there is a folder. `problem` is what a Checkpoint knows its own by.
  template <class... Identity>
  void keep_checkpoints(Console& console, const Identity&... problem) {
    if (!folder_) return;
    checkpoint_.emplace(outputs_.folder, problem..., interval_,
                        [&console](const std::string& line) { console.warn(line); });
  }

  /// What --resume finds. It is further on than the warm start that led to it.
  std::optional<Start> resumed(Console& console);

  /// As watch(), with the files' names in an InputError.
  Coupling find_coupling(Console& console, Solver& solver, const std::function<Coupling()>& solve);

  /// Writes all outputs, and leaves a checkpoint only if there is more to do.
  void write(Console& console, const Coupling& coupling, const store::Labels& labels,
             store::ResultDetails& details);

 private:
  store::ProblemFiles files_;
  SolveSettings settings_;
  Outputs outputs_;
  std::filesystem::path warm_start_;
  bool resume_ = false;
  std::optional<double> interval_;

  std::optional<store::OutputFolder> folder_;
  std::optional<store::Checkpoint> checkpoint_;
  bool has_resumed_ = false;
};

}  // namespace sknr::cli
