#pragma once

#include <memory>
#include <span>
#include <vector>

#include "kernel/gibbs.hpp"
#include "solver/result/solution.hpp"

namespace sknr {

/// Computes an answer's plan from the cost, in doubles, a panel of local rows at a time:
/// P[i, j] = factors[i] e[i, j] weights()[j]. Entries below exp(-cutoff) of both their row's and
/// their column's mass are left out.
class PlanRows {
 public:
  struct Rows {
    const GibbsPanel& kernel;  ///< e. Row i's shares of its mass are e weights() / totals.sum[i].
    PerRow factors;
  };

  /// The input's index of each local row and column.
  struct Names {
    std::vector<Index> rows;
    std::vector<Index> columns;
    std::vector<Index> local_rows{};  ///< After by_input(): of each of the rank's input rows.
  };

  static constexpr Accuracy usual{.slack = 1e-13};

  /// The rows, split by their work, against the columns in their reach. Collective.
  static PlanRows spread_out(const Solution& solution, const Accuracy& accuracy = usual);
  /// The rows that this rank was given, against every allowed column. Collective, unless the
  /// solution has_rows_at_hand().
  static PlanRows by_input(const Solution& solution, const Accuracy& accuracy = usual);
  /// Rows that this rank's process was given, shared among its threads, against the columns in
  /// their reach. Collective.
  static PlanRows near_input(const Solution& solution, const Accuracy& accuracy);
  /// The same rows and columns, to compute on by itself.
  PlanRows(const PlanRows& other, const Accuracy& accuracy)
      : gibbs_(other.gibbs_, accuracy), sources_(other.sources_), names_(other.names_) {}

  [[nodiscard]] const Gibbs& gibbs() const { return gibbs_; }
  [[nodiscard]] const LocalCost& local() const { return gibbs_.local(); }
  [[nodiscard]] std::span<const double> weights() const { return gibbs_.local_weights(); }
  /// Collective the first time, except after by_input().
  const Names& names();

  /// As Gibbs::evaluate().
  Rows evaluate(const Panel& panel, Blocks known = {});

 private:
  struct Sources {
    std::vector<double> log_weights;
    std::vector<double> potential;
  };

  PlanRows(const Solution& solution, Gibbs gibbs);
  [[nodiscard]] Names find_names() const;

  Gibbs gibbs_;
  std::shared_ptr<const Sources> sources_;  ///< Of the local rows.
  std::shared_ptr<const Names> names_;
};

/// The plan with each column scaled to a sum of 1, even a column of no weight. One pass.
/// Collective.
Solution with_unit_columns(const Solution& solution, Meter& meter);

/// Gives each rank a copy of all the targets, so that PlanRows::by_input() needs no other.
/// Collective.
void gather_targets(Solution& solution);

}  // namespace sknr
