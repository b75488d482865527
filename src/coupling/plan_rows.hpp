#pragma once

#include <cmath>
#include <functional>
#include <span>

#include "kernel/gibbs.hpp"
#include "solver/result/solution.hpp"

namespace sknr {

/// Computes an answer's plan from the cost, in doubles, a panel at a time and in the solver's
/// order: P[i, j] = factors[i] e[i, j] weights()[j]. It does not communicate.
class PlanRows {
 public:
  struct Rows {
    const GibbsPanel& kernel;  ///< e. Row i's shares of its mass are e weights() / totals.sum[i].
    PerRow factors;
  };

  PlanRows(const Solution& solution, const Accuracy& accuracy)
      : solution_(solution),
        gibbs_(solution.level.gibbs(solution.epsilon, solution.target_potential, accuracy)) {}
  /// Entries below exp(-cutoff) of both their row's and their column's mass are left out.
  explicit PlanRows(const Solution& solution, double cutoff = 40)
      : PlanRows(solution, Accuracy{.cutoff = cutoff, .slack = 1e-13}) {}

  [[nodiscard]] std::span<const double> weights() const { return gibbs_.weights(); }

  /// Valid until the next call.
  Rows evaluate(const Panel& panel) {
    Rows rows{gibbs_.evaluate(panel), {}};
    for (Index i = 0; i < panel.count; ++i) {
      const Index row = panel.rows[i];
      const double mass = std::exp(solution_.level.source_weights.logs()[row] +
                                   gibbs_.log_row_factor(i, solution_.source_potential[row]));
      if (mass > 0) rows.factors[i] = mass / rows.kernel.totals.sum[i];
    }
    return rows;
  }

 private:
  const Solution& solution_;
  Gibbs gibbs_;
};

/// Calls visit(row, entries) with the entries above `threshold`, for some of this rank's rows. Both
/// have the input's indices but the solver's order. It does not communicate.
void for_each_sparse_row(const Solution& solution, Range rows, double threshold,
                         const std::function<void(Index, std::span<Entry>)>& visit);

/// The plan with each column scaled to a sum of 1, even a column of no weight. One pass.
/// Collective.
Solution with_unit_columns(const Solution& solution, Meter& meter);

/// Throws InputError, saying that `what` needs them, unless the cost is from points.
const PointCost& require_points(const Cost& cost, const char* what);

}  // namespace sknr
