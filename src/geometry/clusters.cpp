#include "geometry/clusters.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "parallel/selection.hpp"

namespace sknr {
namespace {

/// A node's summary is a row of these, and then its mean.
enum Field { mass, variance, width, radius, mean };

}  // namespace

Groups::Groups(const Communicator& comm, std::vector<bool> firsts, Index per_rank)
    : starts(std::move(firsts)),
      layout(Layout::of(comm, std::count(starts.begin(), starts.end(), true))) {
  std::vector<Index> images;
  images.reserve(starts.size());
  Index group = layout.own().begin - 1;
  for (const bool start : starts) images.push_back(group += start ? 1 : 0);
  layout = Layout::even(comm, layout.size(), per_rank);
  merging = IndexMap(layout, images);
}

/// Each rank measures the nodes within its own units, and all of them those above.
Clustering::Clustering(Layout layout, simd::PackedPoints points, std::span<const double> weights,
                       Index per_rank)
    : layout_(std::move(layout)),
      points_(points),
      weights_(weights),
      per_rank_(per_rank),
      masses_(weights.size()),
      widths_(weights.size()),
      extents_(weights.size()) {
  const Range own = layout_.own();
  const Index columns = mean + points_.dimension;
  std::vector<double> units;
  for (Index first = own.begin; first < own.end; first += layout_.unit()) {
    Rows nodes = Rows::zeros(std::min(layout_.unit(), own.end - first), columns);
    for (Index k = 0; k < nodes.rows; ++k) {
      const Index p = first - own.begin + k;
      nodes.row(k)[mass] = weights_[p];
      for (Index axis = 0; axis < points_.dimension; ++axis)
        nodes.row(k)[mean + axis] = points_.coordinate(p, axis);
    }
    merge_nodes(nodes, {first, first + nodes.rows}, 1);
    units.insert(units.end(), nodes.row(0).begin(), nodes.row(0).end());
  }
  units = layout_.comm().concatenate(units);
  Rows top{std::ssize(units) / columns, columns, std::move(units)};
  merge_nodes(top, {0, layout_.size()}, layout_.unit());
}

/// Merges consecutive nodes in pairs, up to their root, which ends in the first row.
void Clustering::merge_nodes(Rows& nodes, Range points, Index points_each) {
  const Range own = layout_.own();
  for (Index half = 1; half < nodes.rows; half *= 2) {
    for (Index left = 0, right = half; right < nodes.rows; left += 2 * half, right += 2 * half) {
      const Index split = points.begin + right * points_each;
      const Index beyond = std::min(half * points_each, points.end - split);
      const auto count = static_cast<double>(half * points_each + beyond);
      const double part = static_cast<double>(beyond) / count;
      const std::span<double> node = nodes.row(left);
      const std::span<const double> other = nodes.row(right);
      double distance = 0;
      for (Index axis = mean; axis < nodes.columns; ++axis) {
        const double gap = other[axis] - node[axis];
        node[axis] += part * gap;
        distance += gap * gap;
      }
      node[mass] += other[mass];
      node[variance] = (1 - part) * (node[variance] + part * distance) + part * other[variance];
      node[width] = std::max({node[variance] * std::sqrt(count), node[width], other[width]});
      node[radius] = std::max(node[radius] + part * part * distance,
                              other[radius] + (1 - part) * (1 - part) * distance);
      if (!own.contains(split)) continue;
      masses_[split - own.begin] = node[mass];
      widths_[split - own.begin] = node[width];
      extents_[split - own.begin] = node[radius];
    }
  }
}

Groups Clustering::widest_first(Index count) const {
  const double widest = nth_largest(layout_.comm(), widths_, std::min(count, layout_.size()) - 1);
  std::vector<bool> starts;
  for (const double value : widths_)
    starts.push_back(value > widest || layout_.own().begin + std::ssize(starts) == 0);
  return {layout_.comm(), std::move(starts), per_rank_};
}

Groups Clustering::refined(const Groups& clusters, std::span<const double> shares) const {
  const Communicator& comm = layout_.comm();
  std::vector<double> limits = clusters.merging.sums(weights_);
  std::ranges::transform(limits, shares, limits.begin(), std::multiplies());
  limits = clusters.merging.fetch(limits);
  std::vector<bool> starts = clusters.starts;
  std::vector<double> heavy;  // The extents of the nodes that their weight splits.
  std::vector<double> others;
  for (std::size_t p = 0; p < starts.size(); ++p) {
    if (starts[p]) continue;
    starts[p] = masses_[p] > limits[p];
    (starts[p] ? heavy : others).push_back(extents_[p]);
  }
  const Index splits = comm.sum(std::ssize(heavy));
  if (splits == 0) return clusters;
  // A handful of splits in a dense core must not set the size of all the other clusters.
  constexpr Index others_per_split = 3;
  const Index most = others_per_split * splits;
  double widest = nth_largest(comm, heavy, splits / 4);
  const auto wider = [&](double extent) { return extent > widest; };
  if (comm.sum(std::ranges::count_if(others, wider)) > most)
    widest = nth_largest(comm, others, most);
  for (std::size_t p = 0; p < starts.size(); ++p) starts[p] = starts[p] || wider(extents_[p]);
  return {comm, std::move(starts), per_rank_};
}

Rows Clustering::centres(const Groups& clusters) const {
  const std::vector<double> shares = clusters.merging.shares(weights_);
  Rows terms = Rows::zeros(std::ssize(shares), points_.dimension);
  for (Index p = 0; p < terms.rows; ++p) {
    for (Index axis = 0; axis < terms.columns; ++axis)
      terms.row(p)[axis] = shares[p] * points_.coordinate(p, axis);
  }
  return clusters.merging.sums(terms);
}

}  // namespace sknr
