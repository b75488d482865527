// Smaller versions of a cost, in which one row or column stands for a cluster of them.
#pragma once

#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "cost/cost_data.hpp"
#include "geometry/clusters.hpp"

namespace sknr {

/// The clusters of both sides. Without those of the targets, every column stays.
struct Partition {
  Groups sources;
  std::optional<Groups> targets{};
};

struct CoarseCost {
  std::shared_ptr<const CostData> cost;
  std::vector<double> source_weights;  ///< The total of each row's cluster.
  IndexMap targets;                    ///< From the full cost's columns onto this one's.
};

/// Everything is collective.
class Coarsening {
 public:
  virtual ~Coarsening() = default;

  /// At most so many clusters of each side; see Clustering::widest_first.
  [[nodiscard]] virtual Partition coarsest(Index rows, Index columns) const = 0;
  /// Splits each cluster until no part has more than its share of the cluster's weight. The shares
  /// are over the rows and columns of coarse(partition).
  [[nodiscard]] virtual Partition refined(const Partition& partition,
                                          std::span<const double> row_shares,
                                          std::span<const double> column_shares) const = 0;
  [[nodiscard]] virtual CoarseCost coarse(const Partition& partition) const = 0;
};

/// These borrow their arguments. Between points, a cluster becomes its centre of mass.
std::unique_ptr<Coarsening> coarsen_by_centroids(const PointCost& cost, std::span<const double> a,
                                                 std::span<const double> b, Index per_rank);
/// Any cost with no forbidden pair can keep one row from each cluster of like rows.
std::unique_ptr<Coarsening> coarsen_by_medoids(const CostData& cost, std::span<const double> a,
                                               Index per_rank);

}  // namespace sknr
