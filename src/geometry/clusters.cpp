#include "geometry/clusters.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <utility>

#include "support/spans.hpp"

namespace sknr {
namespace {

/// The groups that begin at 0, and at each position p where split(p) holds.
template <class Split>
Groups split_where(Index points, Split split) {
  Groups groups;
  for (Index p = 1; p < points; ++p) {
    if (split(p)) groups.starts.push_back(p);
  }
  groups.starts.push_back(points);
  return groups;
}

/// The value that `rank` of the others come before, from the largest down.
double nth_largest(std::vector<double> values, Index rank) {
  std::ranges::nth_element(values, values.begin() + rank, std::greater());
  return values[rank];
}

}  // namespace

Merging Groups::merging() const {
  std::vector<Index> images(starts.back());
  for (Index k = 0; k < size(); ++k) std::ranges::fill(slice(images, (*this)[k]), k);
  return Merging(std::move(images));
}

Clustering::Clustering(simd::PackedPoints points, std::span<const double> weights)
    : points_(points),
      weights_(weights),
      masses_(weights.size()),
      widths_(weights.size()),
      extents_(weights.size()) {
  struct Node {
    double mass = 0;
    double variance = 0;
    double width = 0;
    double radius = 0;
  };
  const Index size = std::ssize(weights_);
  std::vector<Node> nodes(size);  // The largest so far that begins at each point,
  Rows means = Rows::zeros(size, points_.dimension);  // and its mean.
  for (Index p = 0; p < size; ++p) {
    nodes[p].mass = weights_[p];
    for (Index axis = 0; axis < means.columns; ++axis)
      means.row(p)[axis] = points_.coordinate(p, axis);
  }
  for (Index half = 1; half < size; half *= 2) {
    for (Index left = 0, right = half; right < size; left += 2 * half, right += 2 * half) {
      const Index count = half + std::min(half, size - right);
      const double part = static_cast<double>(count - half) / static_cast<double>(count);
      double distance = 0;
      for (Index axis = 0; axis < means.columns; ++axis) {
        const double gap = means.row(right)[axis] - means.row(left)[axis];
        means.row(left)[axis] += part * gap;
        distance += gap * gap;
      }
      Node& node = nodes[left];
      const Node& other = nodes[right];
      node.mass += other.mass;
      node.variance = (1 - part) * (node.variance + part * distance) + part * other.variance;
      node.width = std::max({node.variance * std::sqrt(count), node.width, other.width});
      node.radius = std::max(node.radius + part * part * distance,
                             other.radius + (1 - part) * (1 - part) * distance);
      masses_[right] = node.mass;
      widths_[right] = node.width;
      extents_[right] = node.radius;
    }
  }
}

Groups Clustering::widest_first(Index count) const {
  const Index size = std::ssize(weights_);
  const double widest = nth_largest(widths_, std::min(count, size) - 1);
  return split_where(size, [&](Index p) { return widths_[p] > widest; });
}

Groups Clustering::refined(const Groups& clusters, std::span<const double> shares) const {
  const std::vector<double> totals = clusters.merging().sums(weights_);
  std::vector<bool> splits(weights_.size());
  std::vector<double> widths;  // Of the nodes that their weight splits.
  std::vector<double> others;
  for (Index k = 0; k < clusters.size(); ++k) {
    splits[clusters[k].begin] = true;
    for (Index p = clusters[k].begin + 1; p < clusters[k].end; ++p) {
      splits[p] = masses_[p] > shares[k] * totals[k];
      (splits[p] ? widths : others).push_back(extents_[p]);
    }
  }
  if (widths.empty()) return clusters;
  // A handful of splits in a dense core must not set the size of all the other clusters.
  constexpr Index others_per_split = 3;
  const Index most = others_per_split * std::ssize(widths);
  const double widest = std::max(nth_largest(widths, std::ssize(widths) / 4),
                                 most < std::ssize(others) ? nth_largest(others, most) : 0);
  return split_where(std::ssize(weights_),
                     [&](Index p) { return splits[p] || extents_[p] > widest; });
}

Rows Clustering::centres(const Groups& clusters) const {
  Rows points = Rows::zeros(clusters.size(), points_.dimension);
  const std::vector<double> totals = clusters.merging().sums(weights_);
  for (Index k = 0; k < points.rows; ++k) {
    for (Index p = clusters[k].begin; p < clusters[k].end; ++p) {
      const double share = totals[k] > 0 ? weights_[p] / totals[k] : 1.0 / clusters[k].size();
      for (Index axis = 0; axis < points.columns; ++axis) {
        points.row(k)[axis] += share * points_.coordinate(p, axis);
      }
    }
  }
  return points;
}

}  // namespace sknr
