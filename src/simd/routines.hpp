// The inner loops. They work on a panel: eight rows, as a list of row-major 8 × 8 tiles. Tile k
// covers the eight columns of block blocks[k]. Vectors over columns are padded to whole blocks.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <span>

#include "sknr/rows.hpp"

namespace sknr::simd {

inline constexpr Index tile_width = 8;
inline constexpr Index tile_entries = tile_width * tile_width;

using Block = std::int32_t;
using Blocks = std::span<const Block>;
using PerRow = std::array<double, tile_width>;

constexpr Index block_count(Index columns) { return (columns + tile_width - 1) / tile_width; }
constexpr Index padded(Index columns) { return block_count(columns) * tile_width; }

enum class Distance {
  squared,
  squared_by_product,  ///< |x|² + |y|² - 2 x·y: half the work, but it cancels.
  squared_in_floats,   ///< The same with x·y in floats, from both sides' `rounded`.
  euclidean,
  cityblock,
};

/// Eight points a block, coordinate by coordinate, and then their eight squared norms.
struct PackedPoints {
  const double* values = nullptr;
  Index dimension = 0;
  /// The same coordinates rounded to floats, or null. They halve a product's traffic.
  const float* rounded = nullptr;

  [[nodiscard]] const double* block(Index index) const {
    return values + index * (dimension + 1) * tile_width;
  }
  [[nodiscard]] double coordinate(Index point, Index axis) const {
    return block(point / tile_width)[axis * tile_width + point % tile_width];
  }
};

/// The points y with lower ≤ y ≤ upper, and a score of at most offset + slope·y on them.
/// Only Distance::squared reads the slope.
struct Box {
  const double* lower = nullptr;
  const double* upper = nullptr;
  const double* slope = nullptr;
  double offset = 0;
};

/// Only rounding in costs that dwarf epsilon gives a larger exponent, which is cut to this.
inline constexpr double largest_power = 64;

/// e[i, j] = exp((potential[j] - C[i, j] - peak[i]) / epsilon), or 0 below exp(-cutoff).
struct Exponent {
  const double* potential = nullptr;
  const double* weights = nullptr;
  PerRow peak{};
  double epsilon = 1;
  double cutoff = 0;    ///< At most 700.
  bool precise = true;  ///< To the last digits of a double, and not only of a float.
  /// If precise, also recovers what potential[j] - C[i, j] loses to rounding. That shows where the
  /// terms are many thousands of epsilons.
  bool compensated = false;
};

struct RowTotals {
  PerRow sum{};   ///< Σ_j weights[j] e[i, j]
  PerRow cost{};  ///< Σ_j weights[j] e[i, j] C[i, j], if precise.
};

/// Selects the entries of a row with K[row, j] × priority(j) > 1; plan_sample.cpp derives that.
struct Selection {
  const double* x = nullptr;
  double x_factor = 0;
  double tail = 0;
  const double* y = nullptr;
  double y_factor = 0;
  const double* table = nullptr;
  const std::int32_t* places =
      nullptr;  ///< Where each block of columns has its noise in the table.

  [[nodiscard]] double noise(std::size_t j) const {
    return table[places[j / tile_width] + j % tile_width];
  }
  [[nodiscard]] double priority(Index j) const {
    return noise(j) * std::max(x[j] * x_factor * (1 + tail * noise(j)), y[j] * y_factor);
  }
};

/// The loops over stored tiles of floats or of doubles. Arithmetic is in doubles.
template <class Real>
struct TileRoutines {
  /// Returns K x. Each product prefetches half as many bytes as it reads, from `ahead` on.
  PerRow (*multiply)(const Real* tiles, Blocks blocks, const double* x, const char* ahead);
  /// y += Kᵀ weights.
  void (*add_transposed)(const Real* tiles, Blocks blocks, const PerRow& weights, double* y,
                         const char* ahead);
  /// Lists 8 k + c for the selected entries of `row`, in column c of tile k. Returns how many.
  Index (*select)(const Real* tiles, Blocks blocks, Index row, const Selection& rule,
                  std::int32_t* positions);
  /// Copies tiles, rounding them to Real.
  void (*store)(const double* tiles, Index count, Real* out);
};

struct Routines {
  const char* target;

  /// The distances from the eight points of `rows` to the given blocks of `columns`.
  void (*distances)(Distance kind, PackedPoints rows, PackedPoints columns, Blocks blocks,
                    double* tiles);
  /// For each of eight points, the largest score less distance over a box.
  PerRow (*box_bound)(Distance kind, PackedPoints rows, const Box& box);
  /// max_j (scores[j] - C[i, j])
  PerRow (*peaks)(const double* tiles, Blocks blocks, const double* scores);
  /// Turns costs into e in place. Empty tiles leave the list; returns how many stay.
  Index (*exponentiate)(const Exponent& exponent, double* tiles, std::span<Block> blocks,
                        RowTotals& totals);
  /// Sets bit 8 i + c of masks[k] where entry (i, c) of tile k exceeds thresholds[i], and
  /// returns how many are set.
  Index (*mark)(const double* tiles, const PerRow& thresholds, std::span<std::uint64_t> masks);

  TileRoutines<float> floats;
  TileRoutines<double> doubles;

  template <class Real>
  [[nodiscard]] const TileRoutines<Real>& of() const {
    if constexpr (sizeof(Real) == sizeof(float)) {
      return floats;
    } else {
      return doubles;
    }
  }
};

/// Scalar loops that say what each routine means.
const Routines& plain();

/// The same for the best vector instructions of this processor; plain() without Highway.
const Routines& tuned();

}  // namespace sknr::simd
