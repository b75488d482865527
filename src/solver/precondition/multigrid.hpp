#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "solver/precondition/graph.hpp"
#include "support/dense_algebra.hpp"
#include "support/thresholds.hpp"

namespace sknr {

class Multigrid;

/// The aggregates of a level, and the multigrid on them. Everything is collective.
struct CoarseSpace {
  /// `excess` covers this rank's nodes, and contract(map) gives the graph of their aggregates. The
  /// level above takes `work` for a cycle, in edges. None if there would be no aggregates, or over
  /// `most`.
  static std::optional<CoarseSpace> make(const Communicator& comm, NodeMap map, Index most,
                                         std::span<const double> excess,
                                         const std::function<Graph(NodeMap)>& contract, double work,
                                         const Thresholds& thresholds);

  /// From now on, the matrix above has diag(damping) added, on its first nodes.
  void damp(std::span<const double> damping) const;
  /// x += factor × Z (ZᵀAZ)⁻¹ Zᵀ residual, roughly. Both cover the nodes from `first` on.
  void correct(std::span<const double> residual, std::span<double> x, Index first = 0,
               double factor = 1) const;

  Transfer transfer;
  std::unique_ptr<Multigrid> level;  ///< Null on a rank that has no part in it.
};

/// Aggregation multigrid for the matrix A of a Graph: one level, which owns those below it. Vectors
/// cover the rank's own nodes. Everything but the accessors is collective.
class Multigrid {
 public:
  /// A solve, with the levels below, should take no more than `budget`, in edges.
  Multigrid(Graph graph, double budget, const Thresholds& thresholds);

  /// From now on, the matrix has diag(damping) added. A graph that falls apart needs some on each
  /// part.
  void damp(std::span<const double> damping);
  /// About A⁻¹ residual.
  [[nodiscard]] std::vector<double> solve(std::vector<double> residual) const;

  /// A's diagonal without the damping.
  [[nodiscard]] std::span<const double> degrees() const { return degrees_; }
  /// The last level has none.
  [[nodiscard]] const std::optional<CoarseSpace>& coarse() const { return coarse_; }

 private:
  void factor();
  [[nodiscard]] std::vector<double> times(std::span<const double> x) const;
  [[nodiscard]] std::vector<double> cycle(std::span<const double> residual) const;

  Graph graph_;
  bool factored_ = false;
  int cycles_ = 1;  ///< In a solve.
  std::vector<double> degrees_;
  std::vector<double> diagonal_;
  std::optional<CoarseSpace> coarse_;
  DenseCholesky direct_;
};

/// Of a cycle on so many nodes and edges, without the levels below, in edges.
inline double cycle_work(Index nodes, Index edges) {
  constexpr Index per_node = 8;  // Its part of the vector operations.
  return static_cast<double>(edges + per_node * nodes);
}

/// Degrees are raised by this part of themselves, which keeps a Laplacian positive definite above
/// the rounding of its sums.
inline constexpr double degree_shift = 1e-14;

}  // namespace sknr
