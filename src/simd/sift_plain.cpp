#include <cmath>
#include <limits>

#include "simd/sift.hpp"

namespace sknr::simd {
namespace {

float similarity(Distance kind, const Sieve& sieve, Index row, const float* column) {
  float sum = 0;
  for (Index k = 0; k < sieve.dimension; ++k) {
    const float x = sieve.rows[k * tile_width + row];
    const float y = column[k * group_blocks];
    if (kind == Distance::squared) sum += x * y;
    if (kind == Distance::euclidean) sum += (x - y) * (x - y);
    if (kind == Distance::cityblock) sum -= std::abs(x - y);
  }
  return kind == Distance::euclidean ? -std::sqrt(sum) : sum;
}

void sift(Distance kind, Sieve& sieve, const float* groups, std::span<std::uint8_t> codes) {
  constexpr Index columns = group_blocks * tile_width;
  for (Index first = 0; first < std::ssize(codes); first += group_blocks) {
    std::array<float, group_blocks> gaps{};
    gaps.fill(std::numeric_limits<float>::infinity());
    for (Index i = 0; i < tile_width; ++i) {
      std::array<float, columns> uppers{};
      for (Index j = 0; j < columns; ++j) {
        const float* y = groups + sieve.place(j % tile_width, 0) + j / tile_width;
        const float s = similarity(kind, sieve, i, y);
        uppers[j] = y[sieve.place(0, sieve.dimension)] + s;
        const float lower = y[sieve.place(0, sieve.dimension + 1)] + s;
        if (lower > sieve.peak[i]) sieve.witnesses[i] = first * tile_width + j;
        sieve.peak[i] = std::max(sieve.peak[i], lower);
      }
      for (Index j = 0; j < columns; ++j) {
        float& gap = gaps[j / tile_width];
        gap = std::min(gap, sieve.peak[i] - sieve.margin[i] - uppers[j]);
      }
    }
    for (Index k = 0; k < group_blocks; ++k) codes[first + k] = DepthCode::of(gaps[k] * sieve.rate);
    groups += sieve.group_size();
  }
}

}  // namespace

Sift& plain_sift() { return sift; }

}  // namespace sknr::simd
