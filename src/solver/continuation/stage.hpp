#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "solver/continuation/truncation.hpp"
#include "solver/dual/certificate.hpp"
#include "solver/method/iteration.hpp"

namespace sknr {

/// One stage to solve.
struct StageSpec {
  double epsilon = 0;
  double tolerance = 0;
  double final_tolerance = 0;  ///< Of the last stage.
  bool last = false;
  bool inexact = false;    ///< Its error need not be checked against the cost itself.
  bool may_stall = false;  ///< It gives up without progress. Sinkhorn may idle, and still converge.
  bool may_backtrack = false;     ///< It gives up early if it stalls: a larger epsilon will help.
  bool may_reject_start = false;  ///< It gives up at once if its start, the user's, is far off.
};

/// How a stage ended.
struct Outcome {
  Reason reason = Reason::converged;
  std::string detail{};                      ///< Why it is infeasible.
  Iterate last{};                            ///< Where the next stage starts.
  std::optional<Certificate> certificate{};  ///< Of the best iterate, unless the stage is inexact.
  bool rejected_start = false;

  [[nodiscard]] bool ends_solve() const {
    return reason == Reason::interrupted || reason == Reason::infeasible;
  }
};

/// What a stage works with.
struct StageParts {
  SemiDual& dual;
  Iteration& iteration;
  Truncation& truncation;
  Stage& record;
};

/// Iterates at one epsilon from the potential g: builds the kernel when it needs to,
/// and decides when to stop. `report` sees each iterate, and returns whether to go on. Collective.
Outcome run_stage(const StageParts& parts, const StageSpec& spec, std::vector<double> g,
                  Index max_iterations, const std::function<bool(const Iterate&)>& report);

}  // namespace sknr
