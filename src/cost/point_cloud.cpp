#include "cost/point_cloud.hpp"

#include <algorithm>
#include <cmath>

namespace sknr {

PointCloud::PointCloud(RowsView points, const Ordering& ordering)
    : size_(points.rows),
      dimension_(points.columns),
      values_(simd::padded(size_) * (dimension_ + 1)) {
  for (Index p = 0; p < simd::padded(size_); ++p) {  // The padding repeats the last point.
    double* place = &values_[p / tile_width * (dimension_ + 1) * tile_width + p % tile_width];
    for (const double value : points.row(ordering.input_index(std::min(p, size_ - 1)))) {
      *place = value;
      place += tile_width;
    }
    for (Index axis = 0; axis < dimension_; ++axis) {
      *place += coordinate(p, axis) * coordinate(p, axis);
    }
  }
  if (dimension_ <= 8 || std::ranges::max(values_) > 1e60) return;
  rounded_.resize(values_.size());
  rounding_ = 0;
  for (Index p = 0; p < simd::padded(size_); ++p) {
    double squares = 0;
    for (Index axis = 0; axis < dimension_; ++axis) {
      const auto value = static_cast<float>(coordinate(p, axis));
      rounded_[(p / tile_width * (dimension_ + 1) + axis) * tile_width + p % tile_width] = value;
      squares += (value - coordinate(p, axis)) * (value - coordinate(p, axis));
    }
    rounding_ = std::max(rounding_, std::sqrt(squares));
  }
}

simd::PackedPoints PointCloud::pack(const Panel& panel, AlignedVector& scratch) const {
  const Index first = panel.rows.front();
  if (first % tile_width == 0 && panel.rows == Panel::of({first, first + tile_width}).rows) {
    return {packed().block(first / tile_width), dimension_};
  }
  scratch.resize((dimension_ + 1) * tile_width);
  for (Index axis = 0; axis <= dimension_; ++axis) {
    for (Index i = 0; i < tile_width; ++i) {
      scratch[axis * tile_width + i] = coordinate(panel.rows[i], axis);
    }
  }
  return {scratch.data(), dimension_};
}

PointCloud PointCloud::coarsened(Index stride, std::span<const double> weights) const {
  Rows centres = Rows::zeros((size_ + stride - 1) / stride, dimension_);
  for (Index cluster = 0; cluster < centres.rows; ++cluster) {
    const Range members{cluster * stride, std::min(size_, (cluster + 1) * stride)};
    const std::span<const double> masses = slice(weights, members);
    const double total = std::reduce(masses.begin(), masses.end());
    for (Index p = members.begin; p < members.end; ++p) {
      const double part = total > 0 ? weights[p] / total : 1 / static_cast<double>(members.size());
      for (Index axis = 0; axis < dimension_; ++axis) {
        centres.row(cluster)[axis] += part * coordinate(p, axis);
      }
    }
    if (getenv("T_REP")) {
      const Index p = members.begin + members.size() / 2;
      for (Index axis = 0; axis < dimension_; ++axis)
        centres.row(cluster)[axis] +=
            atof(getenv("T_REP")) * (coordinate(p, axis) - centres.row(cluster)[axis]);
    }
  }
  return {centres, Ordering()};
}

}  // namespace sknr
