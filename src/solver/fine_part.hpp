#pragma once

#include <span>
#include <vector>

#include "solver/coarse_space.hpp"
#include "solver/sparse_cholesky.hpp"

namespace sknr {

/// Solves with diag(D) - τ Bᵀ diag(1/r) B, where B holds the plan's strongest entries: a spanning
/// forest of them, and as many more as keep the Cholesky factor cheap. That is Sinkhorn's diagonal
/// when rows are spread out, and nearly H itself when the plan is close to a tree. The rows stay
/// unknowns of the factor, so a long one makes no clique.
class FinePart {
 public:
  /// Takes B's entries out of the graph's leaks. Collective.
  void prepare(const Hessian& hessian, PlanGraph& graph);
  [[nodiscard]] std::vector<double> solve(std::span<const double> residual) const;

 private:
  /// Links beyond the forest, for each node. It follows the fill from one factor to the next.
  double cycles_ = 0.1;
  std::vector<double> scales_;  ///< The diagonal to the power -½, or 0 for a node without mass.
  SparseCholesky cholesky_;
};

}  // namespace sknr
