#pragma once

#include <memory>
#include <optional>
#include <string>

#include "sknr/solver.hpp"
#include "solver/result/solution.hpp"
#include "solver/spectrum/modes.hpp"
#include "support/thresholds.hpp"

namespace sknr {

/// What a Solver keeps between solves.
struct SolverSettings {
  Options options{};
  std::string prefix{};
  Monitor monitor{};
  Observer observer{};
  CheckpointHandler checkpoint{};
  Thresholds thresholds{};
};

/// How many modes a solve with these options finds.
Index modes_in_use(const Options& options);

/// One solve: stages of falling epsilon, each started from the one before. `start` may be null.
/// Collective.
std::shared_ptr<Solution> solve_by_continuation(const Problem& problem,
                                                const SolverSettings& settings,
                                                Eigensolver& eigensolver, const Start* start);

/// The same for a problem that is on its threads already. Each gives its own part of the start.
std::shared_ptr<Solution> solve_in_place(const Problem& problem, const SolverSettings& settings,
                                         Eigensolver& eigensolver, const Start* start);

/// Likewise, the stages of a cold solve before its last. Returns where that would start, unless
/// they find the problem infeasible. `passes` gains theirs.
std::optional<Start> approach(const Problem& problem, const SolverSettings& settings,
                              Eigensolver& eigensolver, Index& passes);

}  // namespace sknr
