// A product in floats that keeps nothing of its entries but a byte for each tile: how far the tile
// lies below its rows' peaks.
#pragma once

#include <bit>

#include "simd/routines.hpp"

namespace sknr::simd {

/// Columns come in groups of so many blocks, with a lane for each block. So a tile's largest entry
/// takes no shuffle to find.
inline constexpr Index group_blocks = 16;

/// Eight rows, on their way past the columns. With s[i, j] = -C[i, j], or x[i]·y[j] if the distance
/// is squared, each group first raises the peaks, and then measures the depth of its tiles:
///
///   peak[i] = max(peak[i], max_j (lower[j] + s[i, j]))
///   depth   = rate × min_ij (peak[i] - margin[i] - upper[j] - s[i, j])
struct Sieve {
  const float* rows = nullptr;  ///< Coordinate by coordinate.
  Index dimension = 0;
  float rate = 1;
  std::array<float, tile_width> margin{};
  std::array<float, tile_width> peak{};       ///< Finite.
  std::array<Index, tile_width> witnesses{};  ///< The column that last raised each peak.

  /// A column's values are its coordinates, `upper` and `lower`. This is where value k of column c
  /// is, for the first block of a group. The other blocks' follow it.
  [[nodiscard]] Index place(Index c, Index k) const {
    return (c * (dimension + 2) + k) * group_blocks;
  }
  [[nodiscard]] Index group_size() const { return place(tile_width, 0); }
};

/// A depth from 0 to 251, rounded down: the float 1 + depth, cut to three bits of its exponent and
/// five of its fraction.
struct DepthCode {
  static constexpr int shift = 18;
  static constexpr std::int32_t one = std::bit_cast<std::int32_t>(1.0F);
  static constexpr float deepest = 251;

  static std::uint8_t of(float depth) {
    const auto bits = std::bit_cast<std::int32_t>(1 + std::clamp(depth, 0.0F, deepest));
    return static_cast<std::uint8_t>((bits - one) >> shift);
  }
  static float depth(int code) { return std::bit_cast<float>(one + (code << shift)) - 1; }
};

/// Writes a DepthCode for each block of whole groups.
using Sift = void(Distance kind, Sieve& sieve, const float* groups, std::span<std::uint8_t> codes);

/// A scalar loop that says what it means, and its twin for this processor.
Sift& plain_sift();
Sift& tuned_sift();

}  // namespace sknr::simd
