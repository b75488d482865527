// Running a solve while showing its progress, and saving its state.
#pragma once

#include <optional>
#include <string>

#include "cli/console.hpp"
#include "sknr/solver.hpp"
#include "store/checkpoint.hpp"

namespace sknr::cli {

/// Solves with a checkpoint every `interval` seconds and at each SIGUSR1. After SIGTERM or SIGINT
/// it saves one and throws Error. A checkpoint that cannot be saved does not end the solve.
/// Collective.
Coupling solve_with_checkpoints(Console& console, Solver& solver, const Problem& problem,
                                const std::optional<Start>& start,
                                const store::Checkpoint& checkpoint, double interval);

/// Solves, and shows the progress. Collective.
Coupling solve_with_progress(Console& console, Solver& solver, const Problem& problem,
                             const std::optional<Start>& start = {}, const std::string& label = "");

/// Saves a checkpoint, or else warns. Returns whether it was saved. Collective.
bool try_to_save(Console& console, const store::Checkpoint& checkpoint, const Start& state);

}  // namespace sknr::cli
