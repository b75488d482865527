#include "cost/coarsening.hpp"
#include "cost/point_cost.hpp"

namespace sknr {
namespace {

class Centroids : public Coarsening {
 public:
  Centroids(const PointCost& cost, std::span<const double> a, std::span<const double> b)
      : cost_(cost),
        a_(a),
        sources_(cost.source()->packed(), a),
        targets_(cost.target()->packed(), b) {}

  [[nodiscard]] Partition coarsest(Index rows, Index columns) const override {
    return {sources_.widest_first(rows), targets_.widest_first(columns)};
  }

  [[nodiscard]] Partition refined(const Partition& partition, std::span<const double> row_shares,
                                  std::span<const double> column_shares) const override {
    return {sources_.refined(partition.sources, row_shares),
            targets_.refined(partition.targets, column_shares)};
  }

  [[nodiscard]] CoarseCost coarse(const Partition& partition) const override {
    return {cost_.between(
                std::make_shared<PointCloud>(sources_.centres(partition.sources), Ordering()),
                std::make_shared<PointCloud>(targets_.centres(partition.targets), Ordering())),
            partition.sources.merging().sums(a_), partition.targets.merging()};
  }

 private:
  const PointCost& cost_;
  std::span<const double> a_;
  Clustering sources_;
  Clustering targets_;
};

}  // namespace

std::unique_ptr<Coarsening> coarsen_by_centroids(const PointCost& cost, std::span<const double> a,
                                                 std::span<const double> b) {
  return std::make_unique<Centroids>(cost, a, b);
}

}  // namespace sknr
