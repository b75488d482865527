#pragma once

#include <optional>
#include <vector>

#include "sknr/options.hpp"
#include "solver/continuation/levels.hpp"
#include "solver/input/setup.hpp"

namespace sknr {

/// One stage to solve.
struct Rung {
  double epsilon = 0;
  double tolerance = 0;
  double final_tolerance = 0;  ///< Of the last rung.
  bool last = false;
  bool loose = false;        ///< Its error need not be checked against the cost itself.
  bool may_retreat = false;  ///< If it stalls, the ladder has a better idea than going on.
  bool on_trial = false;     ///< It gives up at once if its start, the user's, is far off.
};

/// A whole potential g that is roughly solved.
struct Position {
  std::vector<double> g;
  double epsilon = 0;
};

/// Chooses the epsilons, and for each the level. Unless the user gave a schedule, each is a few
/// times smaller than the last, solved loosely, on as few points as still resolve the kernel.
class Ladder {
 public:
  /// `warm` is null for a cold start. Collective.
  Ladder(const Setup& setup, const Options& options, const Thresholds& thresholds,
         const Position* warm, Meter& meter);

  [[nodiscard]] const Rung& rung() const { return rung_; }
  [[nodiscard]] const std::shared_ptr<const Level>& level() const { return levels_.current(); }

  /// After a stage that took `iterations` to reach x. Collective.
  void descend(const SemiDual& dual, const Iterate& x, Index iterations);

  /// After a stage that stalled at `error`. Loose stages have then left a small imbalance between
  /// distant groups, which takes a move of many epsilons to mend. It is cheap higher up.
  void retreat(double error);

 private:
  void move_to(double epsilon);
  [[nodiscard]] double next_below(double epsilon) const;

  double final_epsilon_;
  double tolerance_;
  std::optional<std::vector<double>> schedule_;
  bool adaptive_;

  Levels levels_;
  Rung rung_;
  double ratio_;
  double loose_tolerance_;
  int retreats_ = 0;
};

}  // namespace sknr
