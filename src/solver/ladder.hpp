#pragma once

#include <optional>
#include <vector>

#include "sknr/options.hpp"
#include "solver/setup.hpp"

namespace sknr {

/// One stage to solve.
struct Rung {
  double epsilon = 0;
  double tolerance = 0;
  double final_tolerance = 0;  ///< Of the last rung.
  Index stride = 1;            ///< Of its level.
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
  Ladder(const Setup& setup, const Options& options, const Position* warm, Meter& meter);

  [[nodiscard]] const Rung& rung() const { return rung_; }

  /// After a stage that took `iterations`, on a level whose kernel had the given Census::support.
  void descend(Index iterations, const Level& level, double support);

  /// After a stage that stalled at `error`. Loose stages have then left a small imbalance between
  /// distant groups, which takes a move of many epsilons to mend. It is cheap higher up.
  void retreat(double error);

 private:
  void move_to(double epsilon, Index stride);
  [[nodiscard]] double next_below(double epsilon) const;

  double final_epsilon_;
  double tolerance_;
  std::optional<std::vector<double>> schedule_;
  bool adaptive_;

  Rung rung_;
  double ratio_;
  double loose_tolerance_;
  double detail_ = 0;  ///< Of the last stage, scaled to all the points.
  double last_epsilon_ = 0;
  int retreats_ = 0;
};

}  // namespace sknr
