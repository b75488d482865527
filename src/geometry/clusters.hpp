// Clusters of nearby points, each of which a coarse level replaces by one point.
#pragma once

#include <span>
#include <vector>

#include "parallel/index_map.hpp"
#include "simd/routines.hpp"

namespace sknr {

/// Consecutive groups of a side's points.
struct Groups {
  /// `firsts` marks this rank's points that begin a group. The groups are spread over as many ranks
  /// as get `per_rank` of them. Collective.
  Groups(const Communicator& comm, std::vector<bool> firsts, Index per_rank);

  std::vector<bool> starts;
  Layout layout;     ///< Of the groups.
  IndexMap merging;  ///< From the points onto them.
};

/// Chooses nodes of the tree of cluster_order() that together cover its points. Everything is
/// collective.
class Clustering {
 public:
  /// This rank's points, in the tree's order, and their weights. Both must outlive this.
  Clustering(Layout layout, simd::PackedPoints points, std::span<const double> weights,
             Index per_rank);

  /// At most `count` clusters. The widest nodes are split first, so outliers stay apart: merged,
  /// they would be the last to find their place.
  [[nodiscard]] Groups widest_first(Index count) const;

  /// Splits each cluster k until no part has more than shares[k] of its weight. Parts that are
  /// wider than most of the nodes that were split are split too, for the outliers' sake.
  [[nodiscard]] Groups refined(const Groups& clusters, std::span<const double> shares) const;

  /// Each cluster's centre of mass.
  [[nodiscard]] Rows centres(const Groups& clusters) const;

 private:
  void merge_nodes(Rows& nodes, Range points, Index points_each);

  Layout layout_;
  simd::PackedPoints points_;
  std::span<const double> weights_;
  Index per_rank_;
  // Each node splits at a position of its own, so entry p describes the node that splits before
  // this rank's point p. None is less than that of any node below.
  std::vector<double> masses_;
  /// variance × √(number of points): between the variance, and k-means's variance × number.
  std::vector<double> widths_;
  /// Roughly the squared distance of the farthest point from the mean.
  std::vector<double> extents_;
};

}  // namespace sknr
