#pragma once

#include <span>
#include <vector>

#include "kernel/factors/factors.hpp"
#include "solver/dual/level.hpp"

namespace sknr {

/// Potentials as they are returned, and what a pass over the cost itself, in doubles, says of them.
struct Certificate {
  std::vector<double> source_potential{};  ///< Over the level's sides, as are the others.
  std::vector<double> target_potential{};
  std::vector<double> gradient{};   ///< The column marginal wanted less the plan's, over the mass.
  std::vector<Index> weightless{};  ///< Own columns too light for the error to fix their potential.
  double error = 0;
  double transport_cost = 0;
  double objective = 0;
  double mean_cost = 0;  ///< The transport cost over the mass, even if both underflow.
  Rows row_means{};      ///< diag(1 / P1) P x, for each x that was asked for in a column.
};

/// Completes g with its best f, in the gauge of results, and measures them. What it skips or rounds
/// is far below `tolerance`, and a bound on that is part of the error. It goes by the kernel's
/// factors if `like` has them, or if they are faster. Otherwise this rank computes the rows that
/// `rows` maps to. `averaged` has the x of Certificate::row_means, over the targets. Collective.
Certificate certify(const Level& level, double epsilon, std::vector<double> target_potential,
                    const IndexMap& rows, double tolerance, Meter& meter,
                    const KernelKind& like = {},
                    std::span<const std::vector<double>> averaged = {});

}  // namespace sknr
