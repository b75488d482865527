#pragma once

#include <memory>
#include <utility>

#include "cost/cost_data.hpp"
#include "cost/local_points.hpp"
#include "sknr/cost.hpp"

namespace sknr {

/// One side's points, in the order of their cluster tree, and evenly split.
struct SpreadCloud {
  SpreadCloud(Layout of, RowsView points)
      : layout(std::move(of)), own(std::make_shared<PointCloud>(points)) {}

  Layout layout;
  LocalPoints::Cloud own;
  mutable LocalPoints::Cloud whole;  ///< Once a rank has needed all of them, if they are few.
};

/// How a rank finds the targets that it needs. Tests lower these.
struct FetchLimits {
  /// It fetches all of so many. That takes about as long as finding those in reach.
  Index points = 8192;
  /// Of a slice, in high dimension. It should fit in a core's own cache, and fewer save
  /// collectives.
  Index slice_bytes = Index{256} << 10;
};

/// Distances between two clouds. A rank fetches the points that it needs, so it can compute any
/// row.
class PointCost : public CostData {
 public:
  using Cloud = std::shared_ptr<const SpreadCloud>;

  /// From this rank's points, which are checked and sorted. Collective.
  static std::shared_ptr<const PointCost> make(const Communicator& comm, RowsView source,
                                               RowsView target, Metric metric,
                                               const FetchLimits& limits = {},
                                               std::optional<Index> threads = 1);

  /// The metric and the limits of `like`, between other clouds.
  PointCost(const PointCost& like, Side sources, Side targets, Cloud source, Cloud target)
      : PointCost(std::move(sources), std::move(targets), std::move(source), std::move(target),
                  like.metric_, like.limits_) {}
  PointCost(Side sources, Side targets, Cloud source, Cloud target, Metric metric,
            const FetchLimits& limits);

  /// The same for clouds that are as they were given, such as coarser ones.
  [[nodiscard]] std::shared_ptr<const PointCost> between(const Cloud& source,
                                                         const Cloud& target) const {
    return std::make_shared<const PointCost>(*this, Side(source->layout), Side(target->layout),
                                             source, target);
  }

  /// What distances are taken between: the input moved, or for the cosine scaled to norm 1/√2.
  [[nodiscard]] const Cloud& source() const { return source_; }
  [[nodiscard]] const Cloud& target() const { return target_; }
  [[nodiscard]] Metric metric() const { return metric_; }
  [[nodiscard]] simd::Distance distance() const;

  /// This rank's points as they were given. Empty unless the cost is from make().
  [[nodiscard]] const Rows& source_input() const { return source_input_; }
  [[nodiscard]] const Rows& target_input() const { return target_input_; }

  [[nodiscard]] bool rows_can_move() const override { return true; }
  [[nodiscard]] RowPlacement best_placement() const override;
  [[nodiscard]] std::shared_ptr<const LocalCost> local(const IndexMap& rows,
                                                       const Reach* reach) const override;
  [[nodiscard]] std::shared_ptr<const LocalCost> at_hand(const IndexMap& rows) const override;
  [[nodiscard]] CostSample sample(Index stride) const override;
  [[nodiscard]] std::shared_ptr<const CostData> transposed() const override {
    return between(target_, source_);
  }
  [[nodiscard]] std::shared_ptr<const CostData> distinct() const override { return distinct_; }
  [[nodiscard]] std::unique_ptr<Coarsening> coarsening(std::span<const double> a,
                                                       std::span<const double> b,
                                                       Index per_rank) const override;
  [[nodiscard]] std::shared_ptr<const CostData> with_targets_of(
      const CostData& level) const override {
    return between(source_, level.points()->target_);
  }
  [[nodiscard]] bool suits_threads() const override { return true; }
  [[nodiscard]] std::shared_ptr<const CostData> on_threads(
      const Communicator& threads) const override;
  [[nodiscard]] Index sift_bytes() const override {
    if (dimension() <= BoxScreen::max_dimension) return 0;
    return simd::block_count(sources().layout.range(0).size()) * simd::block_count(columns());
  }
  [[nodiscard]] Index dimension() const override { return source_->own->dimension(); }
  [[nodiscard]] const PointCost* points() const override { return this; }

 private:
  [[nodiscard]] bool has_few_targets() const { return columns() <= limits_.points; }
  [[nodiscard]] LocalPoints::Cloud fetch_sources(const IndexMap& rows) const;
  [[nodiscard]] LocalPoints::Cloud recall_sources(const IndexMap& rows, SiftMemory& memory) const;
  [[nodiscard]] LocalPoints::Cloud all_targets() const;

  Cloud source_;
  Cloud target_;
  Metric metric_;
  FetchLimits limits_;
  std::shared_ptr<const PointCost> distinct_;
  Rows source_input_;
  Rows target_input_;
};

}  // namespace sknr
