// Points in at most three dimensions. Absent axes come first, and have the coordinate 0.
#pragma once

#include <algorithm>
#include <array>
#include <limits>

#include "cost/point_cost.hpp"

namespace sknr {

inline constexpr int axes = 3;
/// For predictions: the log of a row's largest density, which adds to the cutoff's reach.
inline constexpr double usual_log_density = 4;

using Point = std::array<double, axes>;

inline Point operator-(const Point& x, const Point& y) {
  return {x[0] - y[0], x[1] - y[1], x[2] - y[2]};
}
inline double inner(const Point& x, const Point& y) {
  return x[0] * y[0] + x[1] * y[1] + x[2] * y[2];
}
inline double squared(const Point& x) { return inner(x, x); }
/// x += factor × y
inline void add_to(Point& x, double factor, const Point& y) {
  x = {x[0] + factor * y[0], x[1] + factor * y[1], x[2] + factor * y[2]};
}

/// Empty at first.
struct Extent {
  static constexpr double far = std::numeric_limits<double>::infinity();
  Point low{far, far, far};
  Point high{-far, -far, -far};

  [[nodiscard]] Extent with(const Extent& more) const {
    return {{std::min(low[0], more.low[0]), std::min(low[1], more.low[1]),
             std::min(low[2], more.low[2])},
            {std::max(high[0], more.high[0]), std::max(high[1], more.high[1]),
             std::max(high[2], more.high[2])}};
  }
  [[nodiscard]] Point sides() const { return high - low; }
  [[nodiscard]] Point centre() const {
    return {(low[0] + high[0]) / 2, (low[1] + high[1]) / 2, (low[2] + high[2]) / 2};
  }
};

/// A rank's points of one side, by their index among all ranks', and over a unit of length.
class OwnPoints {
 public:
  explicit OwnPoints(const SpreadCloud& cloud, double unit = 1)
      : points_(cloud.own->packed()), own_(cloud.layout.own()), scale_(1 / unit) {}

  [[nodiscard]] Range own() const { return own_; }
  [[nodiscard]] int first_axis() const { return axes - static_cast<int>(points_.dimension); }

  [[nodiscard]] Point operator[](Index point) const {
    const auto at = static_cast<std::size_t>(point - own_.begin);
    const double* values = points_.block(at / tile_width) + at % tile_width;
    const auto on = [&](int axis) {
      return axis < first_axis() ? 0 : scale_ * values[(axis - first_axis()) * tile_width];
    };
    return {on(0), on(1), on(2)};
  }

  [[nodiscard]] Extent extent(Range points) const {
    Extent all;
    for (Index p = points.begin; p < points.end; ++p) {
      const Point x = (*this)[p];
      all = all.with({x, x});
    }
    return all;
  }

 private:
  simd::PackedPoints points_;
  Range own_;
  double scale_;
};

}  // namespace sknr
