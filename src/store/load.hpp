// Loading a problem from files.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "io/matrix_file.hpp"
#include "parallel/communicator.hpp"
#include "sknr/options.hpp"
#include "sknr/problem.hpp"
#include "store/labels.hpp"
#include "store/provenance.hpp"

namespace sknr::store {

struct LoadedProblem {
  Problem problem{};
  Provenance provenance{};
  Labels labels{};
  std::vector<std::string> accounts{};  ///< A line on how each file was understood.
  double cost_seconds = 0;              ///< Spent on making the Cost, rather than on reading.
};

/// A small compressed or sparse file can stand for more cells than could ever be solved. Throws
/// InputError if this one does. Collective.
void check_room(const Communicator& comm, const io::MatrixFile& grid);

/// Throws InputError unless the files are a cost, two clouds or two grids.
void check_roles(const ProblemFiles& files);

/// Gives `settings`, which holds epsilon and the like, its cost and weights. Rows are split evenly.
/// A dense cost that would take over half of the options' memory is streamed.
/// Collective. An InputError names its file.
LoadedProblem load_problem(const Communicator& comm, const ProblemFiles& files, Problem settings,
                           const Options& options = {});

}  // namespace sknr::store
