#pragma once

#include <optional>
#include <vector>

#include "sknr/options.hpp"
#include "solver/continuation/levels.hpp"
#include "solver/continuation/stage.hpp"
#include "solver/input/setup.hpp"
#include "solver/input/start.hpp"
#include "solver/result/job.hpp"

namespace sknr {

/// Chooses the stages. Unless the user gave a schedule, each has a few times less epsilon than the
/// last, and is solved inexactly, on as few points as still resolve the kernel. Collective.
class EpsilonScaling {
 public:
  /// `warm` is null for a cold start.
  EpsilonScaling(Job& job, const Position* warm);

  [[nodiscard]] const StageSpec& stage() const { return stage_; }
  [[nodiscard]] const std::shared_ptr<const Level>& level() const { return levels_.current(); }

  /// Moves on from a stage that took `iterations` to reach x.
  void advance(const SemiDual& dual, const Iterate& x, Index iterations);

  /// Moves back from a stage that stalled at `error`. Inexact stages have then left a small
  /// imbalance between distant groups. Mending it takes a fixed change of g, which is fewer
  /// epsilons at a larger epsilon. The rest of a user's schedule is dropped.
  void backtrack(double error);

 private:
  void move_to(double epsilon, bool may_be_last = true);
  [[nodiscard]] double next_below(double epsilon) const;

  double final_epsilon_;
  double final_tolerance_;
  std::optional<std::vector<double>> schedule_;
  bool adaptive_;

  Levels levels_;
  StageSpec stage_;
  double inexact_tolerance_;
  int backtracks_ = 0;
};

}  // namespace sknr
