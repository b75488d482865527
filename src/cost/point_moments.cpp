// Let x and y be measured from their clouds' means, which are Δ apart. Then
//
//   C = |Δ|² + (|x|² + 2 Δ·x) + (|y|² - 2 Δ·y) - 2 x·y.
//
// The last three terms are uncorrelated, and x·y has the variance Σ_kl Cov(x)[k, l] Cov(y)[k, l].
#include "cost/point_moments.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <utility>

#include "support/dense_algebra.hpp"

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

  /// Its upper triangle. Each coordinate is cut into two integers, whose products have exact sums
  /// in any order, and so on any ranks.
  [[nodiscard]] Rows covariance() const {
    constexpr Index chunk = 1024;
    const Index dimension = points_.columns;
    const int bits = (52 - std::bit_width<std::uint64_t>(layout_.size())) / 2;
    std::vector<double> scales(dimension, 1e-280);
    for (Index i = 0; i < points_.rows; ++i) {
      for (Index k = 0; k < dimension; ++k)
        scales[k] = std::max(scales[k], std::abs(points_.row(i)[k]));
    }
    layout_.comm().max_each(scales);
    for (double& scale : scales) scale = std::ldexp(1, bits - 1 - std::ilogb(scale));

    const double base = std::ldexp(1, bits);
    Rows gram = Rows::zeros(2 * dimension, 2 * dimension);
    for (Index first = 0; first < points_.rows; first += chunk) {
      Rows digits = Rows::zeros(std::min(chunk, points_.rows - first), 2 * dimension);
      for (Index i = 0; i < digits.rows; ++i) {
        for (Index k = 0; k < dimension; ++k) {
          const double value = points_.row(first + i)[k] * scales[k];
          const double high = digits.row(i)[2 * k] = std::rint(value);
          digits.row(i)[2 * k + 1] = std::rint((value - high) * base);
        }
      }
      const std::vector<double> ones(digits.rows, 1);
      add_gram(1, std::move(digits), ones, gram);
    }
    layout_.comm().sum_each(gram.values);

    Rows result = Rows::zeros(dimension, dimension);
    for (Index k = 0; k < dimension; ++k) {
      for (Index l = k; l < dimension; ++l) {
        const auto of = [&](Index a, Index b) {
          return gram.row(std::min(2 * k + a, 2 * l + b))[std::max(2 * k + a, 2 * l + b)];
        };
        const double sum = of(0, 0) + (of(0, 1) + of(1, 0) + of(1, 1) / base) / base;
        result.row(k)[l] = sum / scales[k] / scales[l] / static_cast<double>(layout_.size());
      }
    }
    return result;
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
  const Rows of_sources = x.covariance();
  const Rows of_targets = y.covariance();
  double cross = 0;
  for (Index k = 0; k < cost.dimension(); ++k) {
    for (Index l = k; l < cost.dimension(); ++l)
      cross += (l == k ? 1 : 2) * of_sources.row(k)[l] * of_targets.row(k)[l];
  }
  return {unit * unit * (dot(offset, offset) + x_mean + y_mean),
          unit * unit * std::sqrt(x_variance + y_variance + 4 * std::max(cross, 0.0))};
}

}  // namespace sknr
