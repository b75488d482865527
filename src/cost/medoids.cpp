// A cost without points has nothing to average. So its rows are clustered by a few of their
// costs, and each cluster keeps its medoid, the row nearest to its centre.
#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "cost/coarsening.hpp"
#include "cost/point_cloud.hpp"
#include "geometry/cluster_tree.hpp"

namespace sknr {
namespace {

/// More blocks tell rows apart better, and make the clustering slower.
constexpr Index profile_blocks = 3;

/// Every row as a point: its costs in a few spread blocks of columns, less their mean, which the
/// row's potential absorbs. They are scaled to at most 1. Collective.
Rows row_profiles(const CostData& cost) {
  const Index full_blocks = cost.columns() / tile_width;
  const Index blocks = std::clamp<Index>(full_blocks, 1, profile_blocks);
  const Index width = std::min(cost.columns(), tile_width);
  Rows own = Rows::zeros(cost.own_rows().size(), blocks * width);
  std::array<double, tile_entries> tile{};
  for_each_panel(cost, cost.own_rows(), [&](const Panel& panel) {
    for (Index k = 0; k < blocks; ++k) {
      const auto block = static_cast<Block>((2 * k + 1) * full_blocks / (2 * blocks));
      cost.fill(panel, {&block, 1}, 0, tile.data());
      for (Index i = 0; i < panel.count; ++i) {
        std::copy_n(&tile[i * tile_width], width,
                    &own.row(panel.rows[i] - cost.own_rows().begin)[k * width]);
      }
    }
  });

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

/// The listed rows of a cost, in rising order. Each stays on its rank.
class SomeRows : public CostData {
 public:
  SomeRows(const CostData& whole, std::vector<Index> rows)
      : CostData(whole.comm(), side_of(rows, whole.own_rows()), whole.targets()),
        whole_(whole),
        rows_(std::move(rows)) {}

  void fill(const Panel& panel, Blocks blocks, Slack slack, double* tiles) const override {
    Panel original = panel;
    for (Index& row : original.rows) row = rows_[row];
    whole_.fill(original, blocks, slack, tiles);
  }

  [[nodiscard]] bool failed() const override { return whole_.failed(); }
  [[nodiscard]] std::exception_ptr take_failure() const override { return whole_.take_failure(); }
  void raise_failure() const override { whole_.raise_failure(); }

 private:
  static Side side_of(std::span<const Index> rows, Range own) {
    const auto before = [&](Index row) {
      return std::ranges::lower_bound(rows, row) - rows.begin();
    };
    return {std::ssize(rows), {before(own.begin), before(own.end)}};
  }

  const CostData& whole_;
  std::vector<Index> rows_;
};

class Medoids : public Coarsening {
 public:
  Medoids(const CostData& cost, const Rows& profiles, std::span<const double> weights)
      : cost_(cost),
        ordering_(cluster_order(cost.comm(), profiles)),
        cloud_(profiles, ordering_),
        weights_(ordering_.from_input(weights)),
        clustering_(cloud_.packed(), weights_) {}

  [[nodiscard]] Partition coarsest(Index rows, Index /*columns*/) const override {
    return {clustering_.widest_first(rows)};
  }

  [[nodiscard]] Partition refined(const Partition& partition, std::span<const double> row_shares,
                                  std::span<const double> /*column_shares*/) const override {
    std::vector<double> shares(row_shares.size());
    auto share = row_shares.begin();
    for (const auto [row, cluster] : medoids(partition.sources)) shares[cluster] = *share++;
    return {clustering_.refined(partition.sources, shares)};
  }

  [[nodiscard]] CoarseCost coarse(const Partition& partition) const override {
    const std::vector<double> totals = partition.sources.merging().sums(weights_);
    std::vector<Index> rows;
    std::vector<double> weights;
    for (const auto [row, cluster] : medoids(partition.sources)) {
      rows.push_back(row);
      weights.push_back(totals[cluster]);
    }
    return {std::make_shared<SomeRows>(cost_, std::move(rows)), std::move(weights), {}};
  }

 private:
  struct Medoid {
    Index row = 0;
    Index cluster = 0;
  };

  /// In rising order of rows.
  [[nodiscard]] std::vector<Medoid> medoids(const Groups& clusters) const {
    const Rows centres = clustering_.centres(clusters);
    std::vector<Medoid> chosen;
    for (Index k = 0; k < clusters.size(); ++k) {
      std::pair<double, Index> nearest{std::numeric_limits<double>::infinity(), 0};
      for (Index p = clusters[k].begin; p < clusters[k].end; ++p) {
        double distance = 0;
        for (Index axis = 0; axis < cloud_.dimension(); ++axis) {
          distance += std::pow(cloud_.coordinate(p, axis) - centres.row(k)[axis], 2);
        }
        nearest = std::min(nearest, {distance, ordering_.input_index(p)});
      }
      chosen.push_back({nearest.second, k});
    }
    std::ranges::sort(chosen, {}, &Medoid::row);
    return chosen;
  }

  const CostData& cost_;
  Ordering ordering_;
  PointCloud cloud_;
  std::vector<double> weights_;  ///< In the order of the clustering.
  Clustering clustering_;
};

}  // namespace

std::unique_ptr<Coarsening> coarsen_by_medoids(const CostData& cost, std::span<const double> a) {
  return std::make_unique<Medoids>(cost, row_profiles(cost), a);
}

}  // namespace sknr
