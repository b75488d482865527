#include "problems/gromov/clusters.hpp"

#include <algorithm>
#include <optional>

#include "cost/point_cloud.hpp"
#include "geometry/cluster_tree.hpp"
#include "geometry/clusters.hpp"
#include "problems/gromov/terms.hpp"
#include "support/dense_algebra.hpp"

namespace sknr {

std::vector<ClusteredSide> ClusteredSide::levels(const InstanceSide& side, RowsView places,
                                                 std::span<const Index> factors, Index per_rank) {
  const Communicator& comm = side.layout.comm();
  std::vector<ClusteredSide> all(factors.size(), {side.layout, side.weights, side.rho});
  if (std::ranges::max(factors) == 1) return all;

  const Layout tree = Layout::even(comm, side.layout.size());
  const SortedPoints sorted = cluster_order(tree, places, indices(side.layout.own()));
  const IndexMap ordering(side.layout, sorted.ids);
  const PointCloud cloud(sorted.points);
  const std::vector<double> weights = ordering.fetch(side.weights.values());
  const Clustering clustering(tree, cloud.packed(), weights, per_rank);
  for (std::size_t k = 0; k < all.size(); ++k) {
    if (factors[k] == 1) continue;
    const Groups groups = clustering.widest_first(tree.size() / factors[k]);
    const std::vector<double> names = converted<double>(indices(groups.layout.own()));
    const IndexMap merging(groups.layout,
                           converted<Index>(ordering.sums(groups.merging.fetch(names))));
    all[k] = {groups.layout, Weights(comm, merging.sums(side.weights.values())), side.rho, merging,
              merging.shares(side.weights.values())};
  }
  return all;
}

Rows ClusteredSide::means(RowsView values) const {
  return merging.is_identity() ? merging.fetch(values) : merging.sums(scaled_rows(values, shares));
}

void ClusteredSide::merge(Rows& points, std::vector<double>& offsets) const {
  if (merging.is_identity()) return;
  Rows centres = means(points);
  const Rows own = merging.fetch(centres);
  for (Index i = 0; i < points.rows; ++i) {
    add_multiple(points.row(i), -1, own.row(i));
    offsets[i] += dot(points.row(i), points.row(i));
  }
  offsets = means(as_column(offsets)).values;
  points = std::move(centres);
}

std::vector<double> ClusteredSide::divide(std::span<const double> masses) const {
  std::vector<double> parts = merging.fetch(masses);
  if (!merging.is_identity())
    std::ranges::transform(parts, shares, parts.begin(), std::multiplies());
  return parts;
}

}  // namespace sknr
