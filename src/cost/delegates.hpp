// A cost without points has nothing to average. Its coarse levels keep one row from each cluster of
// like rows.
#pragma once

#include <memory>
#include <span>
#include <vector>

#include "cost/point_cloud.hpp"
#include "geometry/clusters.hpp"

namespace sknr {

/// A row of a cost that stands for a cluster of them.
struct Delegate {
  Index row = 0;
  Index cluster = 0;
};

/// The rows of a cost with no forbidden pair, as points: a few of each row's costs.
class RowProfiles {
 public:
  /// Collective.
  RowProfiles(const CostData& cost, std::span<const double> weights);
  RowProfiles(const RowProfiles&) = delete;
  RowProfiles& operator=(const RowProfiles&) = delete;

  [[nodiscard]] const Clustering& clustering() const { return clustering_; }
  /// In the order of the clustering.
  [[nodiscard]] std::span<const double> weights() const { return weights_; }
  /// The row nearest to each cluster's centre, in rising order of rows.
  [[nodiscard]] std::vector<Delegate> delegates(const Groups& clusters) const;

 private:
  RowProfiles(const Communicator& comm, const Rows& profiles, std::span<const double> weights);

  Ordering ordering_;
  PointCloud cloud_;
  std::vector<double> weights_;
  Clustering clustering_;
};

/// The listed rows of a cost, in rising order. Each stays on its rank. Collective.
std::shared_ptr<const CostData> some_rows(std::shared_ptr<const CostData> cost,
                                          std::vector<Index> rows);

}  // namespace sknr
