#pragma once

#include <optional>

#include "cli/console.hpp"
#include "sknr/solver.hpp"
#include "store/checkpoint.hpp"

namespace sknr::cli {

/// Solves, and shows the progress. Any `checkpoint` is saved when due and at each SIGUSR1; after
/// SIGTERM or SIGINT it then saves it and throws Error. Collective.
Coupling solve_and_watch(Console& console, Solver& solver, const Problem& problem,
                         const std::optional<Start>& start = {},
                         store::Checkpoint* checkpoint = nullptr);

}  // namespace sknr::cli
