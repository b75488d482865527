// Smaller stand-ins for a cost, which serve while epsilon is large.
#pragma once

#include <memory>
#include <span>
#include <vector>

#include "cost/point_cloud.hpp"

namespace sknr {

/// Consecutive groups of a side's items: group k is [starts[k], starts[k + 1]).
struct Groups {
  std::vector<Index> starts{0};

  [[nodiscard]] Index size() const { return std::ssize(starts) - 1; }
  [[nodiscard]] Range operator[](Index k) const { return {starts[k], starts[k + 1]}; }

  [[nodiscard]] std::vector<double> totals(std::span<const double> weights) const;

  /// The weighted mean of value(item) over group k; the plain mean if it has no weight.
  template <class Value>
  [[nodiscard]] double mean(Index k, std::span<const double> weights, Value value) const {
    const std::span<const double> masses = slice(weights, (*this)[k]);
    const double total = std::reduce(masses.begin(), masses.end());
    double sum = 0;
    for (Index item = starts[k]; item < starts[k + 1]; ++item) {
      sum += (total > 0 ? weights[item] / total : 1.0 / masses.size()) * value(item);
    }
    return sum;
  }
};

/// At most `count` nodes of the cloud's cluster tree, which cover it. The widest nodes are split
/// first, so outliers stay apart: merged, they would be the last to find their place.
Groups tight_clusters(const PointCloud& cloud, Index count);

PointCloud centres(const PointCloud& cloud, const Groups& clusters,
                   std::span<const double> weights);

/// At most `count` rows of a cost with no forbidden pair, in rising order, each with the weight of
/// the like rows that it stands for. Collective.
struct Delegates {
  std::vector<Index> rows;
  std::vector<double> weights;
};
Delegates choose_delegates(const CostData& cost, std::span<const double> weights, Index count);

/// The listed rows of a cost, in rising order. Each stays on its rank. Collective.
std::shared_ptr<const CostData> some_rows(std::shared_ptr<const CostData> cost,
                                          std::vector<Index> rows);

}  // namespace sknr
