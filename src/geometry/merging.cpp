#include "geometry/merging.hpp"

#include <algorithm>
#include <utility>

namespace sknr {

Merging::Merging(std::vector<Index> images)
    : images_(std::move(images)), count_(std::ranges::max(images_) + 1) {}

std::vector<double> Merging::sums(std::span<const double> values) const {
  if (!any()) return {values.begin(), values.end()};
  std::vector<long double> totals(count_);  // A million copies must not cost six digits.
  for (std::size_t i = 0; i < values.size(); ++i) totals[images_[i]] += values[i];
  return {totals.begin(), totals.end()};
}

std::vector<double> Merging::means(std::span<const double> values,
                                   std::span<const double> weights) const {
  if (!any()) return {values.begin(), values.end()};
  const std::vector<double> masses = sums(weights);
  const std::vector<double> counts = sums(std::vector<double>(values.size(), 1));
  std::vector<double> terms(values.size());
  for (std::size_t i = 0; i < values.size(); ++i) {
    const Index k = images_[i];
    terms[i] = values[i] * (masses[k] > 0 ? weights[i] / masses[k] : 1 / counts[k]);
  }
  return sums(terms);
}

std::vector<double> Merging::expanded(std::vector<double> values) const {
  if (!any()) return values;
  std::vector<double> all(images_.size());
  std::ranges::transform(images_, all.begin(), [&](Index k) { return values[k]; });
  return all;
}

}  // namespace sknr
