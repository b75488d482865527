// Loading a problem from files.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "io/matrix_file.hpp"
#include "parallel/communicator.hpp"
#include "sknr/problem.hpp"
#include "store/provenance.hpp"

namespace sknr::store {

/// The names that the files gave. Each list is empty if they gave none.
struct ProblemNames {
  io::Names sources{};      ///< Of this rank's sources.
  io::Names targets{};      ///< Of this rank's targets.
  io::Names coordinates{};  ///< Of the target points' columns.
  io::Names source_coordinates{};
  bool guessed_sources = false;  ///< As Axis::guessed.
  bool guessed_targets = false;
};

struct LoadedProblem {
  Problem problem{};
  Provenance provenance{};
  ProblemNames names{};
  std::vector<std::string> accounts{};  ///< A line on how each file was understood.
  double cost_seconds = 0;              ///< Spent on making the Cost, rather than on reading.
};

/// Gives `settings`, which holds epsilon and the like, its cost and weights. Rows are split evenly.
/// A dense cost that would take over half of `memory`, which is as in Options, is streamed.
/// Collective. An InputError names its file.
LoadedProblem load_problem(const Communicator& comm, const ProblemFiles& files, Problem settings,
                           std::optional<Index> memory = {});

}  // namespace sknr::store
