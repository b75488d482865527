#pragma once

#include <vector>

#include "parallel/index_map.hpp"
#include "problems/gromov/instance.hpp"

namespace sknr {

/// A side whose points are merged into clusters, or else left as they are. A plan between clusters
/// stands for the one in which their points share it in proportion to their weights. Everything is
/// collective.
struct ClusteredSide {
  /// One for each factor by which the count is divided, from the nodes of a k-d tree on `places`.
  /// A factor of 1 leaves the side as it is.
  static std::vector<ClusteredSide> levels(const InstanceSide& side, RowsView places,
                                           std::span<const Index> factors, Index per_rank);

  [[nodiscard]] Rows means(RowsView values) const;
  /// Replaces the points by the clusters' centres. The offsets gain the clusters' variances, so
  /// that a cost between two clusters is the mean of their points'.
  void merge(Rows& points, std::vector<double>& offsets) const;
  /// Each point's share of its cluster's mass.
  [[nodiscard]] std::vector<double> divide(std::span<const double> masses) const;

  Layout layout;  ///< Of the clusters, as are the weights.
  Weights weights;
  double rho;
  IndexMap merging{};  ///< From the points onto them.
  std::vector<double> shares{};
};

}  // namespace sknr
