// What a subcommand is. Each lives in a file of its own, and is listed in main.cpp.
#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "cli/console.hpp"

namespace sknr::cli {

/// The process's exit status.
enum class Exit { success = 0, failure = 1, bad_input = 2, not_converged = 3 };

struct Flag {
  /// Such as "--out". A name without dashes is a positional argument.
  std::string name{};
  /// The value's form, such as "DIR". Empty for a switch, which is given "true".
  std::string value{};
  std::string help{};
  /// Called with each value. An InputError from it is reported under the flag's name.
  std::function<void(const std::string&)> take{};
  bool required = false;
  bool repeats = false;  ///< Whether it takes several values.
};

struct FlagGroup {
  std::string title{};
  std::vector<Flag> flags{};
};

/// A command's flags and help.
struct Usage {
  std::string name{};
  std::string summary{};
  std::vector<FlagGroup> groups{};
  std::vector<std::string> examples{};
};

class Command {
 public:
  Command() = default;
  Command(const Command&) = delete;
  Command& operator=(const Command&) = delete;
  virtual ~Command() = default;

  /// The flags write to this object.
  virtual Usage usage() = 0;
  /// Called on every rank. What it throws is printed once, and ends every rank: an InputError with
  /// Exit::bad_input, and anything else with Exit::failure.
  virtual Exit run(Console& console) = 0;
};

std::unique_ptr<Command> solve_command();
std::unique_ptr<Command> spectrum_command();
std::unique_ptr<Command> gromov_command();
std::unique_ptr<Command> demo_command();
std::unique_ptr<Command> bench_command();
std::unique_ptr<Command> push_command();
std::unique_ptr<Command> pull_command();
std::unique_ptr<Command> divergence_command();
std::unique_ptr<Command> batch_command();
std::unique_ptr<Command> barycenter_command();
std::unique_ptr<Command> timecourse_command();

}  // namespace sknr::cli
