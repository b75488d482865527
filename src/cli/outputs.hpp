#pragma once

#include <filesystem>
#include <optional>
#include <vector>

#include "cli/command.hpp"
#include "sknr/coupling.hpp"
#include "store/load.hpp"

namespace sknr::cli {

/// Throws InputError if `file` is one of the `names` that a command writes in `folder`.
void protect(const std::filesystem::path& file, const std::filesystem::path& folder,
             std::initializer_list<std::filesystem::path> names);

/// Where a solve's results go. An empty path asks for nothing. The methods are collective.
struct Outputs {
  std::filesystem::path folder{};
  std::filesystem::path plan{};
  std::filesystem::path map{};
  std::optional<double> plan_threshold{};

  std::vector<Flag> flags();

  /// Throws InputError if an output makes no sense, or would replace an input or another output.
  void check_paths(const Communicator& comm, const store::ProblemFiles& inputs) const;
  /// Throws InputError if the plan or the map could not be written now. `dimension` is the map's.
  void check_room(const Communicator& comm, Index sources, Index targets, Index dimension) const;

  /// Writes the plan and the map, within `memory`, which is as in Options.
  void write_plan_and_map(Console& console, const Coupling& coupling, const store::Labels& labels,
                          std::optional<Index> memory) const;
};

}  // namespace sknr::cli
