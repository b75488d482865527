#pragma once

#include <memory>
#include <optional>
#include <string>

#include "sknr/solver.hpp"
#include "solver/continuation/stage.hpp"
#include "solver/input/setup.hpp"
#include "solver/solution.hpp"
#include "solver/spectrum/mode_cache.hpp"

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

/// One solve: the stages of the ladder, each started from the one before. Collective.
class Descent {
 public:
  Descent(const Problem& problem, const SolverSettings& settings, Eigensolver& eigensolver);

  /// `start` may be null.
  [[nodiscard]] std::shared_ptr<Solution> run(const Start* start);

 private:
  void begin_at(const Start& start);
  /// Null if the start is so far off that none would be better.
  [[nodiscard]] std::shared_ptr<Solution> climb_down(Ladder& ladder);
  [[nodiscard]] Outcome solve_stage(SemiDual& dual, const Rung& rung);
  [[nodiscard]] std::vector<double> predict(double epsilon) const;
  void advance(const SemiDual& dual, const Outcome& outcome, const Level& next);
  [[nodiscard]] std::vector<double> carried(const SemiDual& dual, const Iterate& x,
                                            const Level& to);
  [[nodiscard]] bool report(const SemiDual& dual, const Iterate& x);
  [[nodiscard]] Certificate certify_early(const SemiDual& dual, const Iterate& x);
  [[nodiscard]] std::shared_ptr<Solution> conclude(const SemiDual& dual, Outcome outcome,
                                                   bool last);
  void summarise(const Outcome& outcome, const Certificate& certificate);

  Meter meter_;
  const Problem& problem_;
  const SolverSettings& settings_;
  Setup setup_;
  Level given_;  ///< As the user gave it, while `setup_` has it reduced.
  const Communicator& comm_;
  Traffic traffic_before_;
  ModeSource modes_;
  Kernel kernel_;
  Trust trust_;
  std::unique_ptr<Iteration> iteration_;
  Ballot ballot_;

  Position position_;             ///< On the level of the next stage.
  bool position_solved_ = false;  ///< By a stage, and not just given.
  /// How g moved in the last stage that started from a solved one, and how far epsilon fell.
  std::optional<Position> trend_;
  Summary summary_;
};

/// Modes as users see them, with a row for each of this rank's targets, and the way back.
Rows modes_to_input(const CostData& cost, const Modes& modes, const Duplicates& merged = {});
Modes modes_from_input(const Level& given, const Rows& rows, Index most);

}  // namespace sknr
