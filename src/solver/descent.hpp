#pragma once

#include <memory>
#include <optional>
#include <string>

#include "sknr/solver.hpp"
#include "solver/mode_source.hpp"
#include "solver/setup.hpp"
#include "solver/solution.hpp"
#include "solver/stage.hpp"

namespace sknr {

/// What a Solver keeps between solves.
struct SolverSettings {
  Options options{};
  std::string prefix{};
  Monitor monitor{};
  Observer observer{};
  CheckpointHandler checkpoint{};
};

/// One solve: the stages of the ladder, each started from the one before. Collective.
class Descent {
 public:
  Descent(const Problem& problem, const SolverSettings& settings, Eigensolver& eigensolver);

  /// `start` may be null.
  [[nodiscard]] std::shared_ptr<Solution> run(const Start* start);

 private:
  [[nodiscard]] const Level& level() const { return coarse_ ? *coarse_ : setup_.level; }
  void begin_at(const Start& start);
  void enter_level(Index stride);
  /// Null if the start is so far off that none would be better.
  [[nodiscard]] std::shared_ptr<Solution> climb_down(Ladder ladder);
  [[nodiscard]] Outcome solve_stage(SemiDual& dual, const Rung& rung);
  [[nodiscard]] std::vector<double> predict(double epsilon) const;
  void advance(const SemiDual& dual, const Outcome& outcome, Index stride);
  [[nodiscard]] std::vector<double> carried(const SemiDual& dual, const Iterate& x,
                                            const Level& to);
  [[nodiscard]] bool report(const SemiDual& dual, const Iterate& x);
  [[nodiscard]] std::shared_ptr<Solution> conclude(const SemiDual& dual, Outcome outcome,
                                                   bool last);
  void summarise(const Outcome& outcome, const Certificate& certificate);

  Meter meter_;
  const Problem& problem_;
  const SolverSettings& settings_;
  Setup setup_;
  const Communicator& comm_;
  Traffic traffic_before_;
  ModeSource modes_;
  Kernel kernel_;
  Trust trust_;
  std::unique_ptr<Iteration> iteration_;
  Ballot ballot_;

  std::unique_ptr<Level> coarse_;
  Index stride_ = 1;
  Position position_;
  bool position_solved_ = false;  ///< By a stage on this level, and not just given or carried up.
  std::optional<Position> previous_;  ///< The one before, if it was on the same level.
  Summary summary_;
};

/// Modes as users see them, with a row for each of this rank's targets, and the way back.
Rows modes_to_input(const CostData& cost, const Modes& modes);
Modes modes_from_input(const CostData& cost, const Rows& rows, Index most);

}  // namespace sknr
