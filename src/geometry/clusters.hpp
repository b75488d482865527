// Clusters of nearby points, each of which a coarse level replaces by one point.
#pragma once

#include <span>
#include <vector>

#include "geometry/merging.hpp"
#include "simd/routines.hpp"

namespace sknr {

/// Consecutive groups of a side's items: group k is [starts[k], starts[k + 1]).
struct Groups {
  std::vector<Index> starts{0};

  [[nodiscard]] Index size() const { return std::ssize(starts) - 1; }
  [[nodiscard]] Range operator[](Index k) const { return {starts[k], starts[k + 1]}; }

  /// From the items onto the groups.
  [[nodiscard]] Merging merging() const;
};

/// Chooses nodes of the tree of cluster_order() that together cover its points.
class Clustering {
 public:
  /// The points are in the tree's order, and have a weight each. Both must outlive this.
  Clustering(simd::PackedPoints points, std::span<const double> weights);

  /// At most `count` clusters. The widest nodes are split first, so outliers stay apart: merged,
  /// they would be the last to find their place.
  [[nodiscard]] Groups widest_first(Index count) const;

  /// Splits each cluster k until no part has more than shares[k] of its weight. Parts that are
  /// wider than most of the nodes that were split are split too, for the outliers' sake.
  [[nodiscard]] Groups refined(const Groups& clusters, std::span<const double> shares) const;

  /// Each cluster's centre of mass.
  [[nodiscard]] Rows centres(const Groups& clusters) const;

 private:
  simd::PackedPoints points_;
  std::span<const double> weights_;
  // Each node splits at a position of its own, so entry p describes the node that splits before
  // point p. None is less than that of any node below.
  std::vector<double> masses_;
  /// variance × √(number of points): between the variance, and k-means's variance × number.
  std::vector<double> widths_;
  /// Roughly the squared distance of the farthest point from the mean.
  std::vector<double> extents_;
};

}  // namespace sknr
