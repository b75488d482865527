// The links between clusters of columns in this rank's rows' part of τ Σ_i r[i] (diag(q) - q qᵀ),
// where q is row i's mass by cluster. The weight between two clusters is the sum of their links
// both ways. Every entry of the kernel counts: a sample would miss weak links, and the
// preconditioner would overshoot by as much.
//
// `labels` gives each held column's cluster among `count`. Collective, and one pass.
#pragma once

#include <span>
#include <vector>

#include "solver/coarse_space.hpp"

namespace sknr {

/// As a matrix, whose diagonal means nothing.
Rows dense_cluster_links(const Hessian& hessian, std::span<const double> labels, Index count);

/// As a list for each cluster. To bound their memory, a sample of its links stands for all.
std::vector<std::vector<Entry>> sparse_cluster_links(const Hessian& hessian,
                                                     std::span<const double> labels, Index count);

}  // namespace sknr
