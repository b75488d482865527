#pragma once

#include <span>
#include <vector>

#include "kernel/kernel.hpp"

namespace sknr {

/// The plan P = diag(row_marginal / row_sums) K diag(scaling) on a kernel K.
struct Plan {
  std::vector<double> scaling{};
  std::vector<double> row_sums{};         ///< K scaling
  std::vector<double> row_marginal{};     ///< r = P1
  std::vector<double> column_marginal{};  ///< c = Pᵀ1

  /// Pᵀ diag(1/r) P x: a walk from the targets to the sources and back. One pass.
  [[nodiscard]] std::vector<double> gram_times(Kernel& kernel, std::span<const double> x) const;

  /// diag(1/r) P x for each x: each row's mean of it, in a column of the
  /// result. One pass for every eight vectors, which is what stays in cache.
  [[nodiscard]] Rows row_means(Kernel& kernel, std::span<const std::vector<double>> vectors) const;
};

}  // namespace sknr
