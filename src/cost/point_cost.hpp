#pragma once

#include <memory>

#include "cost/point_cloud.hpp"
#include "sknr/cost.hpp"

namespace sknr {

/// Distances between two clouds. Every rank holds both, so it can compute any entry.
class PointCost : public CostData {
 public:
  using Cloud = std::shared_ptr<const PointCloud>;

  /// From this rank's points, which are checked, gathered and sorted. Collective.
  static std::shared_ptr<const PointCost> make(const Communicator& comm, RowsView source,
                                               RowsView target, Metric metric);

  PointCost(const Communicator& comm, Side sources, Side targets, Cloud source, Cloud target,
            Metric metric);

  /// The same metric between other clouds, such as these two swapped, or coarser ones.
  [[nodiscard]] std::shared_ptr<const PointCost> between(Cloud source, Cloud target) const;

  /// What distances are taken between: the input moved, or for the cosine scaled to norm 1/√2.
  [[nodiscard]] const Cloud& source() const { return source_; }
  [[nodiscard]] const Cloud& target() const { return target_; }
  [[nodiscard]] Metric metric() const { return metric_; }

  /// This rank's points as they were given. Empty in a cost from between().
  [[nodiscard]] const Rows& source_input() const { return source_input_; }
  [[nodiscard]] const Rows& target_input() const { return target_input_; }

  [[nodiscard]] Range own_rows() const override;
  [[nodiscard]] bool rows_can_move() const override { return true; }
  void fill(const Panel& panel, Blocks blocks, Slack slack, double* tiles) const override;
  [[nodiscard]] std::unique_ptr<Screen> screen(const Reach& reach) const override;
  [[nodiscard]] std::shared_ptr<const CostData> transposed() const override {
    return between(target_, source_);
  }
  [[nodiscard]] std::shared_ptr<const CostData> distinct() const override { return distinct_; }
  [[nodiscard]] std::unique_ptr<Coarsening> coarsening(std::span<const double> a,
                                                       std::span<const double> b) const override;
  [[nodiscard]] std::shared_ptr<const CostData> with_targets_of(
      const CostData& level) const override {
    return between(source_, level.points()->target_);
  }
  [[nodiscard]] Index dimension() const override { return source_->dimension(); }
  [[nodiscard]] const PointCost* points() const override { return this; }

 private:
  [[nodiscard]] simd::Distance distance() const;

  Cloud source_;
  Cloud target_;
  Metric metric_;
  std::shared_ptr<const PointCost> distinct_;
  Rows source_input_;
  Rows target_input_;
};

}  // namespace sknr
