#pragma once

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
  /// From blocks that are packed already.
  PointCloud(Index size, Index dimension, AlignedVector blocks);

  /// The listed points, one a row.
  [[nodiscard]] Rows unpacked(std::span<const Index> points) const;
  [[nodiscard]] Rows unpacked() const { return unpacked(indices({0, size_})); }

  [[nodiscard]] Index size() const { return size_; }
  [[nodiscard]] Index dimension() const { return dimension_; }
  [[nodiscard]] simd::PackedPoints packed() const { return {values_.data(), dimension_}; }

  /// With floats beside the doubles, in high dimension.
  [[nodiscard]] simd::PackedPoints packed_with_floats() const {
    return {values_.data(), dimension_, rounded_.empty() ? nullptr : rounded_.data()};
  }
  /// Whether those are the coordinates exactly.
  [[nodiscard]] bool has_exact_floats() const { return exact_floats_; }

  /// Of the points in the given blocks.
  [[nodiscard]] double largest_norm(Blocks blocks) const;
  [[nodiscard]] double largest_norm() const { return largest_norm_; }

  /// Coordinate `dimension()` is the squared norm.
  [[nodiscard]] double coordinate(Index point, Index axis) const {
    return packed().coordinate(point, axis);
  }

  /// A panel's points as one block, copied to `scratch` unless they already form one. Only
  /// then may it have floats too.
  [[nodiscard]] simd::PackedPoints pack(const Panel& panel, AlignedVector& scratch) const;

 private:
  void measure();

  Index size_;
  Index dimension_;
  AlignedVector values_;
  std::vector<float, LineAllocator<float>> rounded_;  ///< Only in high dimension.
  std::vector<double> block_norms_;                   ///< The largest of each block.
  double largest_norm_ = 0;
  bool exact_floats_ = false;
};

}  // namespace sknr
