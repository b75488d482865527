#pragma once

#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "cost/delegates.hpp"
#include "solver/dual/semi_dual.hpp"

namespace sknr {

/// Chooses for each epsilon the fewest points that still resolve the kernel. Each cluster is split
/// when its own part of the plan asks for it, so a dense patch stays merged long after its sparse
/// surroundings are whole. Everything but the accessors is collective.
class Levels {
 public:
  /// Starts on the full level. No side is merged to fewer than `fewest` points.
  Levels(const Level& full, Index fewest);

  [[nodiscard]] const std::shared_ptr<const Level>& current() const { return current_; }
  [[nodiscard]] bool is_full() const { return current_ == full_; }
  /// Roughly how many times more a stage would cost on the full level.
  [[nodiscard]] double saving() const;

  /// Moves to the coarsest level.
  void start_cold();
  /// Moves to a level that suits the full level's potential g at this epsilon.
  void start_warm(double epsilon, std::span<const double> g);
  /// Moves on to a level for a smaller epsilon, from a solved stage on this one. At most one pass.
  void refine(const SemiDual& dual, const Iterate& x, double epsilon);
  /// Moves back to the level that last served at this epsilon or above.
  void retreat(double epsilon);
  void finish();

 private:
  /// The clusters of a coarse level. A cost without points keeps its targets.
  struct Cut {
    Groups sources;
    std::optional<Groups> targets;
    double epsilon = 0;  ///< The smallest at which it has served.
  };

  void start(Index stride);
  void enter_last_cut();
  [[nodiscard]] const Clustering& source_clustering() const;

  Index fewest_;
  std::shared_ptr<const Level> full_;
  std::shared_ptr<const Level> current_;
  std::optional<Clustering> sources_;
  std::optional<Clustering> targets_;
  std::unique_ptr<RowProfiles> profiles_;  ///< Instead of those two, in a cost without points.
  std::vector<Delegate> delegates_;
  std::vector<Cut> cuts_;  ///< From the coarsest to the current one.

  struct Measured {
    double epsilon = 0;
    double log_reach = 0;  ///< The mean log of the mass within a row's reach.
  };
  std::optional<Measured> last_;
};

}  // namespace sknr
