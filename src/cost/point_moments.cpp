// Let x and y be measured from their clouds' means, which are Δ apart. Then
//
//   C = |Δ|² + (|x|² + 2 Δ·x) + (|y|² - 2 Δ·y) - 2 x·y.
//
// The last three terms are uncorrelated, and x·y has the variance Σ_kl Cov(x)[k, l] Cov(y)[k, l].
#include "cost/point_moments.hpp"

#include <algorithm>
#include <cmath>

namespace sknr {
namespace {

/// A cloud less its mean, in a unit of length.
class Centred {
 public:
  Centred(const SpreadCloud& cloud, double unit)
      : layout_(cloud.layout), points_(cloud.own->unpacked()), terms_(points_.rows) {
    for (Index k = 0; k < points_.columns; ++k) {
      const double centre = mean_of([&](auto point) { return point[k] / unit; });
      for (Index i = 0; i < points_.rows; ++i)
        points_.row(i)[k] = points_.row(i)[k] / unit - centre;
      mean.push_back(centre);
    }
  }

  double covariance(Index k, Index l) {
    return mean_of([&](auto point) { return point[k] * point[l]; });
  }

  /// The mean and the variance of |x|² + 2 offset·x.
  std::pair<double, double> moments(std::span<const double> offset) {
    const double average = mean_of([&](auto point) { return dot(point, point); });
    return {average, mean_of([&](auto point) {
              const double excess = dot(point, point) + 2 * dot(offset, point) - average;
              return excess * excess;
            })};
  }

  std::vector<double> mean;

 private:
  template <class Term>
  double mean_of(Term term) {
    for (Index i = 0; i < points_.rows; ++i) terms_[i] = term(RowsView(points_).row(i));
    return layout_.comm().reproducible_sum(terms_) / static_cast<double>(layout_.size());
  }

  const Layout& layout_;
  Rows points_;
  std::vector<double> terms_;
};

}  // namespace

Spread squared_distance_spread(const PointCost& cost) {
  // A power of two that keeps fourth powers in range.
  const double largest = cost.comm().max(
      std::max(cost.source()->own->largest_norm(), cost.target()->own->largest_norm()));
  const double unit = largest > 0 ? std::ldexp(1, std::ilogb(largest)) : 1;
  Centred x(*cost.source(), unit);
  Centred y(*cost.target(), unit);
  std::vector<double> offset(x.mean.size());
  std::ranges::transform(x.mean, y.mean, offset.begin(), std::minus());
  const auto [x_mean, x_variance] = x.moments(offset);
  std::ranges::transform(offset, offset.begin(), std::negate());
  const auto [y_mean, y_variance] = y.moments(offset);
  double cross = 0;
  for (Index k = 0; k < cost.dimension(); ++k) {
    for (Index l = 0; l <= k; ++l) {
      const double of_sources = x.covariance(k, l);
      cross += (l == k ? 1 : 2) * of_sources * y.covariance(k, l);
    }
  }
  return {unit * unit * (dot(offset, offset) + x_mean + y_mean),
          unit * unit * std::sqrt(x_variance + y_variance + 4 * std::max(cross, 0.0))};
}

}  // namespace sknr
