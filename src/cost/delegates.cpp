#include "cost/delegates.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "geometry/cluster_tree.hpp"

namespace sknr {
namespace {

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

  void fill(const Panel& panel, Blocks blocks, Slack slack, double* tiles) const override {
    Panel original = panel;
    for (Index& row : original.rows) row = rows_[row];
    whole_->fill(original, blocks, slack, tiles);
  }

  [[nodiscard]] bool failed() const override { return whole_->failed(); }
  [[nodiscard]] std::exception_ptr take_failure() const override { return whole_->take_failure(); }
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

RowProfiles::RowProfiles(const CostData& cost, std::span<const double> weights)
    : RowProfiles(cost.comm(), row_profiles(cost), weights) {}

RowProfiles::RowProfiles(const Communicator& comm, const Rows& profiles,
                         std::span<const double> weights)
    : ordering_(cluster_order(comm, profiles)),
      cloud_(profiles, ordering_),
      weights_(ordering_.from_input(weights)),
      clustering_(cloud_.packed(), weights_) {}

std::vector<Delegate> RowProfiles::delegates(const Groups& clusters) const {
  const Rows centres = clustering_.centres(clusters);
  std::vector<Delegate> chosen;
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
  std::ranges::sort(chosen, {}, &Delegate::row);
  return chosen;
}

std::shared_ptr<const CostData> some_rows(std::shared_ptr<const CostData> cost,
                                          std::vector<Index> rows) {
  return std::make_shared<SomeRows>(std::move(cost), std::move(rows));
}

}  // namespace sknr
