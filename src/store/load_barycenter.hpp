// Loading a barycentre's distributions and their support from files.
#pragma once

#include <string>
#include <vector>

#include "parallel/communicator.hpp"
#include "sknr/barycenter.hpp"
#include "store/provenance.hpp"

namespace sknr::store {

struct LoadedBarycenter {
  BarycenterProblem problem{};          ///< With the cost and the masses.
  std::vector<Index> shape{};           ///< Of the result.
  std::vector<std::string> accounts{};  ///< A line on how each file was understood.
};

/// Each file of `masses` is a distribution. A single one is a stack of them instead, along its
/// first axis, unless it is an image or a vector. `support` has a grid, a cost, or points as its
/// source. Collective. An InputError names its file.
LoadedBarycenter load_barycenter(const Communicator& comm, const std::vector<io::Location>& masses,
                                 ProblemFiles support, const Options& options);

}  // namespace sknr::store
