#pragma once

#include <memory>
#include <utility>

#include "cost/point_cloud.hpp"

namespace sknr {

/// The distances between two clouds that one rank holds.
class LocalPoints : public LocalCost {
 public:
  using Cloud = std::shared_ptr<const PointCloud>;

  LocalPoints(Cloud source, Cloud target, std::shared_ptr<const ColumnExchange> columns,
              simd::Distance distance)
      : LocalCost(source->size(), std::move(columns)),
        source_(std::move(source)),
        target_(std::move(target)),
        distance_(distance) {}

  [[nodiscard]] const PointCloud& source() const { return *source_; }
  [[nodiscard]] const PointCloud& target() const { return *target_; }

  void fill(const Panel& panel, Blocks blocks, Slack slack, double* tiles) const override;
  [[nodiscard]] std::unique_ptr<Screen> screen(const Reach& reach) const override;
  [[nodiscard]] const LocalPoints* points() const override { return this; }

 private:
  Cloud source_;
  Cloud target_;
  simd::Distance distance_;
};

}  // namespace sknr
