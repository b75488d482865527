#include "cost/coarsening.hpp"
#include "cost/point_cost.hpp"

namespace sknr {
namespace {

class Centroids : public Coarsening {
 public:
  Centroids(const PointCost& cost, std::span<const double> a, std::span<const double> b,
            Index per_rank)
      : cost_(cost),
        a_(a),
        sources_(cost.sources().layout, cost.source()->own->packed(), a, per_rank),
        targets_(cost.targets().layout, cost.target()->own->packed(), b, per_rank) {}

  [[nodiscard]] Partition coarsest(Index rows, Index columns) const override {
    return {sources_.widest_first(rows), targets_.widest_first(columns)};
  }

  [[nodiscard]] Partition refined(const Partition& partition, std::span<const double> row_shares,
                                  std::span<const double> column_shares) const override {
    return {sources_.refined(partition.sources, row_shares),
            targets_.refined(*partition.targets, column_shares)};
  }

  [[nodiscard]] CoarseCost coarse(const Partition& partition) const override {
    const auto source = std::make_shared<SpreadCloud>(partition.sources.layout,
                                                      sources_.centres(partition.sources));
    const auto target = std::make_shared<SpreadCloud>(partition.targets->layout,
                                                      targets_.centres(*partition.targets));
    return {cost_.between(source, target), partition.sources.merging.sums(a_),
            partition.targets->merging};
  }

 private:
  const PointCost& cost_;
  std::span<const double> a_;
  Clustering sources_;
  Clustering targets_;
};

}  // namespace

std::unique_ptr<Coarsening> coarsen_by_centroids(const PointCost& cost, std::span<const double> a,
                                                 std::span<const double> b, Index per_rank) {
  return std::make_unique<Centroids>(cost, a, b, per_rank);
}

}  // namespace sknr
