#include "cost/coarsening.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <limits>
#include <map>
#include <utility>

#include "cost/cluster_tree.hpp"

namespace sknr {
namespace {

/// Each node of the tree splits at a position of its own, so widths[p] is that of the node that
/// splits before point p: its variance times the root of its size, which is between cutting by
/// extent and k-means, but no less than any node's below it.
std::vector<double> widths_by_split(const PointCloud& cloud) {
  const Index size = cloud.size();
  Rows means = Rows::zeros(size, cloud.dimension());  // Of the node that begins at each point.
  for (Index p = 0; p < size; ++p) {
    for (Index axis = 0; axis < means.columns; ++axis)
      means.row(p)[axis] = cloud.coordinate(p, axis);
  }
  std::vector<double> variances(size);
  std::vector<double> widths(size);
  std::vector<double> widest(size);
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
      variances[left] = (1 - part) * (variances[left] + part * distance) + part * variances[right];
      widths[right] = widest[left] =
          std::max({variances[left] * std::sqrt(count), widest[left], widest[right]});
    }
  }
  return widths;
}

/// Every row as a point: its costs in a few spread blocks of columns, less their mean, which the
/// row's potential absorbs. They are scaled to at most 1. Collective.
Rows row_profiles(const CostData& cost) {
  const Index full_blocks = cost.columns() / tile_width;
  const Index blocks = std::clamp<Index>(full_blocks, 1, 3);
  const Index width = std::min(cost.columns(), tile_width);
  Rows own = Rows::zeros(cost.own_rows().size(), blocks * width);
  std::array<double, tile_entries> tile{};
  for_each_panel(cost.own_rows(), [&](const Panel& panel) {
    for (Index k = 0; k < blocks; ++k) {
      const auto block = static_cast<Block>((2 * k + 1) * full_blocks / (2 * blocks));
      cost.fill(panel, {&block, 1}, 0, tile.data());
      for (Index i = 0; i < panel.count; ++i) {
        std::copy_n(&tile[i * tile_width], width,
                    &own.row(panel.rows[i] - cost.own_rows().begin)[k * width]);
      }
    }
  });
  cost.raise_failure();

  Rows all{cost.rows(), own.columns, cost.comm().concatenate(own.values)};
  double largest = std::numeric_limits<double>::min();
  for (const double value : all.values) largest = std::max(largest, std::abs(value));
  for (Index i = 0; i < all.rows; ++i) {
    double mean = 0;
    for (double& value : all.row(i)) mean += (value /= largest) / static_cast<double>(all.columns);
    for (double& value : all.row(i)) value -= mean;
  }
  return all;
}

class SomeRows : public CostData {
 public:
  SomeRows(std::shared_ptr<const CostData> whole, std::vector<Index> rows)
      : CostData(whole->comm(), side_of(rows, whole->own_rows()), whole->targets()),
        whole_(std::move(whole)),
        rows_(std::move(rows)) {}

  void fill(const Panel& panel, Blocks blocks, double slack, double* tiles) const override {
    Panel original = panel;
    for (Index& row : original.rows) row = rows_[row];
    whole_->fill(original, blocks, slack, tiles);
  }

  [[nodiscard]] bool failed() const override { return whole_->failed(); }
  void raise_failure() const override { whole_->raise_failure(); }

 private:
  static Side side_of(std::span<const Index> rows, Range own) {
    const auto before = [&](Index row) {
      return std::ranges::lower_bound(rows, row) - rows.begin();
    };
    return {std::ssize(rows), {before(own.begin), before(own.end)}};
  }

  std::shared_ptr<const CostData> whole_;
  std::vector<Index> rows_;
};

}  // namespace

std::vector<double> Groups::totals(std::span<const double> weights) const {
  std::vector<double> sums;
  for (Index k = 0; k < size(); ++k) {
    sums.push_back(std::reduce(weights.begin() + starts[k], weights.begin() + starts[k + 1]));
  }
  return sums;
}

Groups tight_clusters(const PointCloud& cloud, Index count) {
  const std::vector<double> widths = widths_by_split(cloud);
  std::vector<double> ranked = widths;
  const auto last = ranked.begin() + (std::min(count, cloud.size()) - 1);
  std::ranges::nth_element(ranked, last, std::greater());
  Groups clusters;
  for (Index p = 1; p < cloud.size(); ++p) {
    if (widths[p] > *last) clusters.starts.push_back(p);
  }
  clusters.starts.push_back(cloud.size());
  return clusters;
}

PointCloud centres(const PointCloud& cloud, const Groups& clusters,
                   std::span<const double> weights) {
  Rows points = Rows::zeros(clusters.size(), cloud.dimension());
  for (Index k = 0; k < points.rows; ++k) {
    for (Index axis = 0; axis < points.columns; ++axis) {
      points.row(k)[axis] =
          clusters.mean(k, weights, [&](Index p) { return cloud.coordinate(p, axis); });
    }
  }
  return {points, Ordering()};
}

Delegates choose_delegates(const CostData& cost, std::span<const double> weights, Index count) {
  const Rows profiles = row_profiles(cost);
  const Ordering ordering(cluster_order(cost.comm(), profiles));
  const PointCloud cloud(profiles, ordering);
  const std::vector<double> sorted_weights = ordering.from_input(weights);
  const Groups clusters = tight_clusters(cloud, count);
  const PointCloud middles = centres(cloud, clusters, sorted_weights);
  const std::vector<double> totals = clusters.totals(sorted_weights);

  std::map<Index, double> chosen;
  for (Index k = 0; k < clusters.size(); ++k) {
    std::pair<double, Index> nearest{std::numeric_limits<double>::infinity(), 0};
    for (Index p = clusters[k].begin; p < clusters[k].end; ++p) {
      double distance = 0;
      for (Index axis = 0; axis < cloud.dimension(); ++axis) {
        distance += std::pow(cloud.coordinate(p, axis) - middles.coordinate(k, axis), 2);
      }
      nearest = std::min(nearest, {distance, ordering.input_index(p)});
    }
    chosen[nearest.second] = totals[k];
  }
  Delegates delegates;
  for (const auto& [row, weight] : chosen) {
    delegates.rows.push_back(row);
    delegates.weights.push_back(weight);
  }
  return delegates;
}

std::shared_ptr<const CostData> some_rows(std::shared_ptr<const CostData> cost,
                                          std::vector<Index> rows) {
  return std::make_shared<SomeRows>(std::move(cost), std::move(rows));
}

}  // namespace sknr
