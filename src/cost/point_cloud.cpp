#include "cost/point_cloud.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace sknr {

PointCloud::PointCloud(RowsView points)
    : size_(points.rows),
      dimension_(points.columns),
      values_(simd::padded(size_) * (dimension_ + 1)) {
  for (Index p = 0; p < simd::padded(size_); ++p) {  // The padding repeats the last point.
    double* place = &values_[p / tile_width * (dimension_ + 1) * tile_width + p % tile_width];
    double squares = 0;
    for (const double value : points.row(std::min(p, size_ - 1))) {
      *place = value;
      place += tile_width;
      squares += value * value;
    }
    *place = squares;
  }
  measure();
}

PointCloud::PointCloud(const ColumnExchange& columns, const PointCloud& own)
    : size_(columns.size()), dimension_(own.dimension_) {
  columns.layout().comm().together([&] { values_.resize(simd::padded(size_) * (dimension_ + 1)); });
  columns.spread_blocks(own.values_, values_, (dimension_ + 1) * tile_width);
  measure();
}

PointCloud::PointCloud(Index size, Index dimension, AlignedVector blocks)
    : size_(size), dimension_(dimension), values_(std::move(blocks)) {
  measure();
}

Rows PointCloud::unpacked(std::span<const Index> points) const {
  Rows rows = Rows::zeros(std::ssize(points), dimension_);
  for (Index i = 0; i < rows.rows; ++i) {
    for (Index axis = 0; axis < dimension_; ++axis) rows.row(i)[axis] = coordinate(points[i], axis);
  }
  return rows;
}

void PointCloud::measure() {
  for (Index block = 0; block < simd::block_count(size_); ++block) {
    const double* squares = packed().block(block) + dimension_ * tile_width;
    block_norms_.push_back(std::sqrt(*std::max_element(squares, squares + tile_width)));
    largest_norm_ = std::max(largest_norm_, block_norms_.back());
  }
  // Products of floats must neither overflow nor vanish.
  if (dimension_ <= 8 || !(largest_norm_ > 1e-12 && largest_norm_ < 1e12)) return;
  rounded_.resize(values_.size());
  PerRow lost{};
  const Index coordinates = dimension_ * tile_width;
  for (Index first = 0; first < std::ssize(values_); first += coordinates + tile_width) {
    for (Index at = first; at < first + coordinates; at += tile_width) {
      const double* exact = &values_[at];
      float* rounded = &rounded_[at];
      for (Index i = 0; i < tile_width; ++i) {
        rounded[i] = static_cast<float>(exact[i]);
        lost[i] += std::abs(rounded[i] - exact[i]);
      }
    }
  }
  exact_floats_ = std::ranges::max(lost) == 0;
}

double PointCloud::largest_norm(Blocks blocks) const {
  double largest = 0;
  for (const Block block : blocks) largest = std::max(largest, block_norms_[block]);
  return largest;
}

simd::PackedPoints PointCloud::pack(const Panel& panel, AlignedVector& scratch) const {
  const Index first = panel.rows.front();
  if (first % tile_width == 0 && panel.rows == Panel::of({first, first + tile_width}).rows) {
    const Index offset = first * (dimension_ + 1);
    return {&values_[offset], dimension_, rounded_.empty() ? nullptr : &rounded_[offset]};
  }
  scratch.resize((dimension_ + 1) * tile_width);
  for (Index axis = 0; axis <= dimension_; ++axis) {
    for (Index i = 0; i < tile_width; ++i) {
      scratch[axis * tile_width + i] = coordinate(panel.rows[i], axis);
    }
  }
  return {scratch.data(), dimension_};
}

}  // namespace sknr
