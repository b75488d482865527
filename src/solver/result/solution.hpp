#pragma once

#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "kernel/factors/factors.hpp"
#include "sknr/summary.hpp"
#include "solver/dual/level.hpp"

namespace sknr {

class PlanRows;

/// What an answer of gromov() holds beside its last step's cost. Each is this rank's rows of the
/// input.
struct GromovInputs {
  /// The points as they were given; no columns if the sides were matrices.
  Rows source_points{};
  Rows target_points{};
  /// The last step's cost, which borrows it; null if that is between points, or came from a file.
  std::shared_ptr<const Rows> step_matrix{};
};

/// What a Coupling holds.
struct Solution {
  /// One side's vectors as users see them: this rank's part, in the input's order.
  struct Local {
    Local(const Side& side, std::span<const double> values, const Weights& masses)
        : potential(side.ordering.sums(values)), weights(side.ordering.sums(masses.values())) {}

    std::vector<double> potential;
    std::vector<double> weights;
  };

  /// Collective.
  Solution(Cost of, Level on, double at, std::vector<double> f, std::vector<double> g)
      : cost(std::move(of)),
        level(std::move(on)),
        epsilon(at),
        source_potential(std::move(f)),
        target_potential(std::move(g)) {}

  Cost cost;
  Level level;
  double epsilon;
  std::vector<double> source_potential;  ///< f, over the level's side, as is g.
  std::vector<double> target_potential;
  Local source{level.cost->sources(), source_potential, level.source_weights};
  Local target{level.cost->targets(), target_potential, level.target_weights};
  Rows target_modes;
  Summary summary;
  std::optional<Index> threads = 1;  ///< As in Options.
  std::optional<double> cost_term;   ///< If the plan is nearly a product; see NearProduct.
  /// What lets a rank compute the rows that it was given without the others; see gather_targets().
  std::shared_ptr<const PlanRows> input_rows;
  std::shared_ptr<const GromovInputs> gromov;  ///< Only if the summary has its part.

  [[nodiscard]] KernelKind kernel() const {
    const Index bytes = summary.profile.kernel_bytes / level.cost->comm().threads();
    return {summary.storage, bytes > 0 ? std::optional(bytes) : std::nullopt};
  }
  [[nodiscard]] bool has_rows_at_hand() const {
    return input_rows || level.cost->comm().size() == 1;
  }
};

}  // namespace sknr
