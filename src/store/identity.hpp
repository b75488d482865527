// The hash by which a checkpoint knows its problem: of all that decides the answer, and nothing of
// how it is found. Checkpoints store it, so the formulas never change.
#pragma once

#include <cstdint>

#include "sknr/gromov.hpp"
#include "store/load.hpp"

namespace sknr::store {

std::uint64_t identify(const LoadedProblem& loaded);

/// The starts decide which minimum is found, so they count. Collective.
std::uint64_t identify(const Communicator& comm, const GromovProblem& problem,
                       const GromovOptions& options);

}  // namespace sknr::store
