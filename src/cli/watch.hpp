#pragma once

#include <functional>

#include "cli/console.hpp"
#include "sknr/solver.hpp"
#include "store/checkpoint.hpp"

namespace sknr::cli {

/// Runs `solve`, and shows the solver's progress. Any `checkpoint` is saved when due and at each
/// SIGUSR1; after SIGTERM or SIGINT it then saves it and throws Error. Collective.
Coupling watch(Console& console, Solver& solver, const std::function<Coupling()>& solve,
               store::Checkpoint* checkpoint = nullptr);

}  // namespace sknr::cli
