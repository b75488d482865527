#pragma once

#include <memory>
#include <utility>

#include "cost/box_screen.hpp"

namespace sknr {

/// The distances between two clouds that one rank holds.
class LocalPoints : public LocalCost {
 public:
  using Cloud = std::shared_ptr<const PointCloud>;

  LocalPoints(Cloud source, Cloud target, std::shared_ptr<const ColumnExchange> columns,
              simd::Distance distance, UnitsInReach known = {})
      : LocalCost(source->size(), std::move(columns)),
        source_(std::move(source)),
        target_(std::move(target)),
        distance_(distance),
        known_(std::move(known)) {}

  [[nodiscard]] const PointCloud& source() const { return *source_; }
  [[nodiscard]] const PointCloud& target() const { return *target_; }

  void fill(const Panel& panel, Blocks blocks, Slack slack, double* tiles) const override;
  [[nodiscard]] std::unique_ptr<Screen> screen(const Reach& reach) const override;
  [[nodiscard]] const LocalPoints* points() const override { return this; }

 private:
  Cloud source_;
  Cloud target_;
  simd::Distance distance_;
  UnitsInReach known_;
};

}  // namespace sknr
