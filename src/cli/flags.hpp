// The flags that several commands share. Each writes to the object that it is given.
#pragma once

#include <filesystem>
#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "cli/command.hpp"
#include "sknr/solver.hpp"
#include "store/provenance.hpp"
#include "support/naming.hpp"

namespace sknr::cli {

/// Writes the library's settings as flags. Commands differ in that for a sparse plan's threshold.
Spelling::Rule as_flags(const char* threshold = "--plan-threshold");

/// The options of the table in sknr/settings.hpp, as flags and as PETSc's -sknr_ options. A command
/// with other defaults sets them in `problem` and `options` before it asks for the flags.
class SolveSettings {
 public:
  Problem problem{.gather_targets = false};
  Options options{.threads = std::nullopt};

  /// Every setting but those named in `without`, such as "rho".
  FlagGroup flags(const std::vector<std::string_view>& without = {});
  /// The one setting of that name.
  Flag flag(std::string_view name);

  /// Whether its flag was.
  [[nodiscard]] bool was_given(const std::string& name) const { return given_.contains(name); }

  /// Reads PETSc's options into `problem` and `options`, and returns a solver with the latter.
  /// Throws InputError if one contradicts a flag. Collective.
  Solver make_solver(const Communicator& comm);

 private:
  std::map<std::string, std::string> given_;  ///< By name, as Setting::show has them.
};

/// --source-weights and --target-weights.
std::vector<Flag> weight_flags(store::ProblemFiles& files);
/// --source, --target, --grid, --spacing, --metric, --cost and the weights.
FlagGroup input_flags(store::ProblemFiles& files);
/// --columns, --header and the others that say how a table is read.
FlagGroup table_flags(store::ReadFlags& flags);

/// A flag for the file of an input.
Flag file_flag(std::string name, Input input, std::string help, store::ProblemFiles& files);
/// A flag that refuses an empty path.
Flag path_flag(std::string name, std::string value, std::string help, std::filesystem::path& path);
/// A flag for a whole number of at least 1.
Flag count_flag(std::string name, std::string help, Index& count);
/// Throws InputError for anything but a number from 0 to "inf".
double parse_non_negative(const std::string& text);

}  // namespace sknr::cli
