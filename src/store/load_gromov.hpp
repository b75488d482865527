// Loading a Gromov-Wasserstein problem from files.
#pragma once

#include "problems/gromov_arrays.hpp"
#include "store/load.hpp"

namespace sknr::store {

struct LoadedGromov {
  GromovArrays arrays{};
  LoadedProblem common{};  ///< With the weights, and no cost.
  Index sources = 0;       ///< Over all ranks, as are the targets.
  Index targets = 0;
};

/// The files of Input::source and Input::target hold points, or if `matrices` the costs within the
/// sides. Otherwise as load_problem().
LoadedGromov load_gromov(const Communicator& comm, const ProblemFiles& files, bool matrices,
                         Problem settings);

}  // namespace sknr::store
