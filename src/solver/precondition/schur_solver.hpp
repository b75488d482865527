#pragma once

#include <optional>
#include <span>
#include <vector>

#include "solver/precondition/multigrid.hpp"
#include "solver/precondition/plan_graph.hpp"

namespace sknr {

/// The multigrid's first level. It solves with S = D - Pᵀ R⁻¹ P, which is what is left of a
/// PlanGraph's matrix when the rows are eliminated: P has its edges, and D and R are its diagonal
/// on the columns and on the rows. Vectors cover the rank's own columns. Everything but the
/// accessor is collective.
class SchurSolver {
 public:
  /// `lone_diagonal` is D on the columns that turn out to have no edges. It must be positive.
  SchurSolver(PlanGraph graph, std::span<const double> lone_diagonal,
              const Thresholds& thresholds = {});

  /// From now on, S has diag(damping) added. A graph that falls apart needs some on each part.
  void damp(std::span<const double> damping);

  /// Stops after `most_cycles`, or when a cycle changes the solution by less than `tolerance`,
  /// relative and in the energy norm.
  [[nodiscard]] std::vector<double> solve(std::vector<double> residual, int most_cycles,
                                          double tolerance) const;

  [[nodiscard]] const std::optional<CoarseSpace>& coarse() const { return coarse_; }

 private:
  template <class RowValue>
  [[nodiscard]] std::vector<double> transposed_product(RowValue value_of) const;
  [[nodiscard]] std::vector<double> times(std::span<const double> x) const;
  [[nodiscard]] std::vector<double> cycle(std::span<const double> residual) const;

  PlanGraph graph_;
  std::vector<double> degrees_;       ///< D without the damping.
  std::vector<double> diagonal_;      ///< D
  std::vector<double> row_inverses_;  ///< R⁻¹
  std::optional<CoarseSpace> coarse_;
  mutable AlignedVector input_;  ///< Over the local columns, as is the next.
  mutable AlignedVector output_;
};

}  // namespace sknr
