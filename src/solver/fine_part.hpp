#pragma once

#include <span>
#include <vector>

#include "solver/coarse_space.hpp"
#include "solver/sparse_cholesky.hpp"

namespace sknr {

/// Solves with H less its weak links: the whole diagonal, and off it only the strongest links of
/// the sketch, as many as keep the Cholesky factor cheap. That is Sinkhorn's diagonal when rows are
/// spread out, and nearly H itself when the plan is close to a tree. With distributed columns,
/// links between two owners count as weak. Both functions are collective.
class FinePart {
 public:
  void prepare(const Hessian& hessian, const Sketch& sketch);
  [[nodiscard]] std::vector<double> solve(std::span<const double> residual) const;

 private:
  void set_scales(const Hessian& hessian, const Sketch& sketch);
  [[nodiscard]] std::vector<Edge> strong_links(const Hessian& hessian, const Sketch& sketch) const;

  /// A link counts if it is this much of the smaller diagonal entry at its ends. It follows the
  /// fill from one factorisation to the next.
  double strength_ = 0.01;
  std::vector<double> scales_;  ///< diag(H)^-½, or 0 for a column without mass.
  SparseCholesky cholesky_;
};

}  // namespace sknr
