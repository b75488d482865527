// A cost without points has nothing to average. So its rows are clustered by a few of their
// costs, and each cluster keeps its medoid, the row nearest to its centre.
#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "cost/coarsening.hpp"
#include "cost/matrix_cost.hpp"
#include "cost/point_cloud.hpp"
#include "geometry/cluster_tree.hpp"

namespace sknr {
namespace {

/// More blocks tell rows apart better, and make the clustering slower.
constexpr Index profile_blocks = 3;

/// This rank's rows as points: their costs in a few spread blocks of columns, less their mean,
/// which the row's potential absorbs. They are scaled to at most 1. Collective.
Rows row_profiles(const CostData& whole) {
  const std::shared_ptr<const LocalCost> cost = whole.local();
  const Index full_blocks = whole.columns() / tile_width;
  const Index blocks = std::clamp<Index>(full_blocks, 1, profile_blocks);
  const Index width = std::min(whole.columns(), tile_width);
  Rows own = Rows::zeros(cost->rows(), blocks * width);
  std::array<double, tile_entries> tile{};
  for_each_panel(*cost, [&](const Panel& panel) {
    for (Index k = 0; k < blocks; ++k) {
      const auto block = static_cast<Block>((2 * k + 1) * full_blocks / (2 * blocks));
      cost->fill(panel, {&block, 1}, 0, tile.data());
      for (Index i = 0; i < panel.count; ++i)
        std::copy_n(&tile[i * tile_width], width, &own.row(panel.rows[i])[k * width]);
    }
  });

  double largest = std::numeric_limits<double>::min();
  for (const double value : own.values) largest = std::max(largest, std::abs(value));
  largest = whole.comm().max(largest);
  for (Index i = 0; i < own.rows; ++i) {
    double mean = 0;
    for (double& value : own.row(i)) mean += (value /= largest) / static_cast<double>(own.columns);
    for (double& value : own.row(i)) value -= mean;
  }
  return own;
}

/// The listed rows of a local cost, in rising order.
class SomeRows : public LocalCost {
 public:
  SomeRows(std::shared_ptr<const LocalCost> whole, std::vector<Index> rows)
      : LocalCost(std::ssize(rows), whole->exchange()),
        whole_(std::move(whole)),
        rows_(std::move(rows)) {}

  void fill(const Panel& panel, Blocks blocks, Slack slack, double* tiles) const override {
    Panel original = panel;
    for (Index& row : original.rows) row = rows_[row];
    whole_->fill(original, blocks, slack, tiles);
  }

  [[nodiscard]] bool failed() const override { return whole_->failed(); }
  void rethrow() const override { whole_->rethrow(); }

 private:
  std::shared_ptr<const LocalCost> whole_;
  std::vector<Index> rows_;
};

class Medoids : public Coarsening {
 public:
  Medoids(const CostData& cost, const Rows& profiles, std::span<const double> weights,
          Index per_rank)
      : cost_(cost),
        layout_(Layout::even(cost.comm(), cost.rows())),
        rows_(cluster_order(layout_, profiles, indices(cost.own_rows())).ids),
        cloud_(IndexMap(cost.sources().layout, rows_).fetch(profiles)),
        weights_(IndexMap(cost.sources().layout, rows_).fetch(weights)),
        clustering_(layout_, cloud_.packed(), weights_, per_rank) {}

  [[nodiscard]] Partition coarsest(Index rows, Index /*columns*/) const override {
    return {clustering_.widest_first(rows)};
  }

  [[nodiscard]] Partition refined(const Partition& partition, std::span<const double> row_shares,
                                  std::span<const double> /*column_shares*/) const override {
    const Chosen chosen = choose(partition.sources);
    std::vector<double> shares(cost_.own_rows().size());
    for (std::size_t k = 0; k < row_shares.size(); ++k) shares[chosen.rows[k]] = row_shares[k];
    return {clustering_.refined(partition.sources, chosen.medoids.fetch(shares))};
  }

  [[nodiscard]] CoarseCost coarse(const Partition& partition) const override {
    Chosen chosen = choose(partition.sources);
    const std::vector<double> totals =
        chosen.medoids.sums(partition.sources.merging.sums(weights_));
    std::vector<double> weights;
    for (const Index row : chosen.rows) weights.push_back(totals[row]);
    const Side sources(Layout::of(cost_.comm(), std::ssize(weights)));
    auto rows = std::make_shared<SomeRows>(cost_.local(), std::move(chosen.rows));
    return {std::make_shared<MatrixCost>(sources, cost_.targets(), std::move(rows)),
            std::move(weights),
            {}};
  }

 private:
  struct Chosen {
    IndexMap medoids;         ///< From the clusters onto the cost's rows.
    std::vector<Index> rows;  ///< Those of them that this rank has, as local rows.
  };

  [[nodiscard]] Chosen choose(const Groups& clusters) const {
    const IndexMap& merging = clusters.merging;
    const Rows centres = merging.fetch(clustering_.centres(clusters));
    std::vector<double> nearness(cloud_.size());
    for (Index p = 0; p < cloud_.size(); ++p) {
      for (Index axis = 0; axis < cloud_.dimension(); ++axis) {
        nearness[p] -= std::pow(cloud_.coordinate(p, axis) - centres.row(p)[axis], 2);
      }
    }
    // A cluster of two has two nearest rows, and rounding must not choose between them.
    constexpr double tie = 1 + 1e-6;
    std::vector<double> candidates = merging.fetch(merging.maxima(nearness));
    for (Index p = 0; p < cloud_.size(); ++p) {
      candidates[p] = nearness[p] >= tie * candidates[p] ? static_cast<double>(rows_[p]) : -1;
    }
    const std::vector<Index> medoids = converted<Index>(merging.maxima(candidates));
    Chosen chosen{IndexMap(cost_.sources().layout, medoids), indices({0, cost_.own_rows().size()})};
    const std::vector<double> marks = chosen.medoids.sums(std::vector<double>(medoids.size(), 1));
    std::erase_if(chosen.rows, [&](Index row) { return marks[row] == 0; });
    return chosen;
  }

  const CostData& cost_;
  Layout layout_;
  std::vector<Index> rows_;  ///< The cost's, in the order of the clustering, as are the next two.
  PointCloud cloud_;
  std::vector<double> weights_;
  Clustering clustering_;
};

}  // namespace

std::unique_ptr<Coarsening> coarsen_by_medoids(const CostData& cost, std::span<const double> a,
                                               Index per_rank) {
  return std::make_unique<Medoids>(cost, row_profiles(cost), a, per_rank);
}

}  // namespace sknr
