// For comparing a tuned routine with its plain twin.
#pragma once

#include <gmock/gmock.h>

#include <cmath>
#include <random>
#include <span>
#include <vector>

#ifdef SKNR_HAVE_HIGHWAY
#include <hwy/targets.h>
#endif

#include "sknr/rows.hpp"

namespace sknr::simd {

/// What `choose` gives on each instruction set that this processor has.
template <class Table>
std::vector<Table*> every_target(Table& (*choose)()) {
#ifdef SKNR_HAVE_HIGHWAY
  std::vector<Table*> all;
  for (auto left = hwy::SupportedTargets(); left != 0; left &= left - 1) {
    hwy::SetSupportedTargetsForTest((left & -left) | HWY_STATIC_TARGET);
    all.push_back(&choose());
  }
  hwy::SetSupportedTargetsForTest(0);
  return all;
#else
  return {&choose()};
#endif
}

template <class Real = double>
std::vector<Real> uniform(Index count, double low, double high, unsigned seed) {
  std::mt19937_64 engine(seed);
  std::vector<Real> values(count);
  for (Real& value : values) value = std::uniform_real_distribution<Real>(low, high)(engine);
  return values;
}

/// The largest difference, relative to the expected value or to `floor`.
inline double gap(std::span<const double> actual, std::span<const double> expected,
                  double floor = 1) {
  EXPECT_EQ(actual.size(), expected.size());
  double largest = 0;
  for (std::size_t k = 0; k < std::min(actual.size(), expected.size()); ++k) {
    const double relative =
        std::abs(actual[k] - expected[k]) / std::max(std::abs(expected[k]), floor);
    if (!(relative <= largest)) largest = std::isnan(relative) ? INFINITY : relative;
  }
  return largest;
}

}  // namespace sknr::simd
