#pragma once

#include <limits>
#include <span>

#include "cost/cost_data.hpp"
#include "support/memory.hpp"

namespace sknr {

/// All the points of one side, in the order of their cluster tree, packed for the vector loops.
class PointCloud {
 public:
  PointCloud(RowsView points, const Ordering& ordering);

  [[nodiscard]] Index size() const { return size_; }
  [[nodiscard]] Index dimension() const { return dimension_; }
  [[nodiscard]] simd::PackedPoints packed() const { return {values_.data(), dimension_}; }

  /// With floats beside the doubles, if rounding moves no point by more than `allowed`.
  [[nodiscard]] simd::PackedPoints packed_within(double allowed) const {
    return {values_.data(), dimension_, rounding_ <= allowed ? rounded_.data() : nullptr};
  }

  [[nodiscard]] double largest_norm() const { return largest_norm_; }

  /// Coordinate `dimension()` is the squared norm.
  [[nodiscard]] double coordinate(Index point, Index axis) const {
    return packed().coordinate(point, axis);
  }

  /// A panel's points as one block, copied to `scratch` unless they already form one. Only
  /// then may it have floats too.
  [[nodiscard]] simd::PackedPoints pack(const Panel& panel, AlignedVector& scratch) const;

 private:
  Index size_;
  Index dimension_;
  AlignedVector values_;
  std::vector<float> rounded_;  ///< Only in high dimension.
  double largest_norm_ = 0;
  double rounding_ = std::numeric_limits<double>::infinity();
};

}  // namespace sknr
