#pragma once

#include <limits>
#include <span>

#include "cost/local_cost.hpp"
#include "support/memory.hpp"

namespace sknr {

/// Points that one rank holds, packed for the vector loops.
class PointCloud {
 public:
  explicit PointCloud(RowsView points);
  /// The points of the local columns, from each rank's own. Collective.
  PointCloud(const ColumnExchange& columns, const PointCloud& own);
  /// From blocks that are packed already. Floats speed up whole rows, and take half as much again.
  PointCloud(Index size, Index dimension, AlignedVector blocks, bool with_floats);

  /// The listed points, one a row.
  [[nodiscard]] Rows unpacked(std::span<const Index> points) const;
  [[nodiscard]] Rows unpacked() const { return unpacked(indices({0, size_})); }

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
  void measure(bool with_floats = true);

  Index size_;
  Index dimension_;
  AlignedVector values_;
  std::vector<float> rounded_;  ///< Only in high dimension.
  double largest_norm_ = 0;
  double rounding_ = std::numeric_limits<double>::infinity();
};

}  // namespace sknr
