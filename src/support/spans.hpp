#pragma once

#include <cmath>
#include <numeric>
#include <span>
#include <vector>

#include "sknr/rows.hpp"

namespace sknr {

/// The part of a contiguous container that `range` names.
template <class Container>
auto slice(Container&& items, Range range) {
  return std::span(items).subspan(range.begin, range.size());
}

/// The indices of a range.
inline std::vector<Index> indices(Range range) {
  std::vector<Index> all(range.size());
  std::iota(all.begin(), all.end(), range.begin);
  return all;
}

inline double dot(std::span<const double> x, std::span<const double> y) {
  return std::transform_reduce(x.begin(), x.end(), y.begin(), 0.0);
}

inline double l1_norm(std::span<const double> x) {
  return std::transform_reduce(x.begin(), x.end(), 0.0, std::plus(),
                               [](double value) { return std::abs(value); });
}

/// Kahan's sum, whose rounding error does not grow with the number of terms.
inline double accurate_sum(std::span<const double> terms) {
  double sum = 0;
  double lost = 0;
  for (const double term : terms) {
    const double next = sum + (term - lost);
    lost = (next - sum) - (term - lost);
    sum = next;
  }
  return sum;
}

}  // namespace sknr
