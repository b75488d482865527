#pragma once

#include <span>
#include <vector>

#include "solver/coarse_space.hpp"

namespace sknr {

/// Entries of a matrix, which add up.
struct Triplets {
  std::vector<PetscInt> rows{};
  std::vector<PetscInt> columns{};
  std::vector<double> values{};

  void add(Index row, Index column, double value) {
    rows.push_back(static_cast<PetscInt>(row));
    columns.push_back(static_cast<PetscInt>(column));
    values.push_back(value);
  }
};

/// The links, each one way and perhaps more than once, of this rank's rows' part of
/// τ Σ_i r[i] (diag(q) - q qᵀ), where q is row i's mass by cluster, and
/// `labels` gives each held column's cluster among `count`. Every entry of the kernel counts: a
/// sample would miss weak links, and the preconditioner would overshoot by as much. Collective,
/// and one pass.
Triplets cluster_laplacian(const Hessian& hessian, std::span<const double> labels, Index count);

}  // namespace sknr
