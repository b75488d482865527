#pragma once

#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "solver/precondition/graph.hpp"
#include "support/dense_algebra.hpp"
#include "support/thresholds.hpp"

namespace sknr {

/// Aggregation multigrid for the matrix A of a Graph: one level, which owns those below it. Vectors
/// cover the rank's own unknowns. Everything but the accessors is collective.
class Multigrid {
 public:
  /// For a bipartite graph, with the first `unknowns` nodes of each rank on one side. The other
  /// side is eliminated, so this solves with the Schur complement of A.
  Multigrid(Graph graph, Index unknowns, const Thresholds& thresholds = {});

  /// From now on, the matrix has diag(damping) added. A graph that falls apart needs some on each
  /// part.
  void damp(std::span<const double> damping);

  /// Stops after `most_cycles`, or when a cycle changes the solution by less than `tolerance`,
  /// relative and in the energy norm.
  [[nodiscard]] std::vector<double> solve(std::vector<double> residual, int most_cycles,
                                          double tolerance) const;

  [[nodiscard]] const Communicator& comm() const { return graph_.comm(); }
  /// A's diagonal without the damping, on all of the rank's nodes.
  [[nodiscard]] std::span<const double> degrees() const { return degrees_; }
  /// To the aggregates. The last level has none.
  [[nodiscard]] const std::optional<Transfer>& transfer() const { return transfer_; }
  /// Null on the last level, and on a rank that has no part in the next.
  [[nodiscard]] const Multigrid* coarser() const { return coarser_.get(); }

 private:
  struct Budget {
    double work;  ///< That a visit to a level may take, with those below it; see work().
  };
  /// A coarse level.
  Multigrid(Graph graph, Budget budget, const Thresholds& thresholds);

  [[nodiscard]] double work() const;
  void coarsen(double budget);
  void factor();
  [[nodiscard]] std::vector<double> times(std::span<const double> x) const;
  [[nodiscard]] std::vector<double> cycle(std::span<const double> residual) const;

  Thresholds thresholds_;
  Graph graph_;
  Index unknowns_;
  Index nodes_;  ///< Over all ranks.
  bool bipartite_;
  int cycles_per_visit_ = 1;
  std::vector<double> degrees_;
  std::vector<double> diagonal_;
  std::optional<Transfer> transfer_;
  std::unique_ptr<Multigrid> coarser_;
  DenseCholesky direct_;
};

}  // namespace sknr
