// The inner loops of the kernel's factors. kernel/factors/ derives what they compute.
#pragma once

#include "simd/routines.hpp"

namespace sknr::simd {

/// A lattice is held in bricks, whose rows along the last axis have this many nodes.
inline constexpr Index brick_width = 4;
/// The most nodes along an axis of a Window.
inline constexpr Index widest_window = 128;
/// A node's scale in a window is 0 below 2 to this power.
inline constexpr double least_node_power = -460;

/// A box of a lattice's nodes, with a scale for each. Node (a, b, c) has the scale
///
///   mantissas[0][a] mantissas[1][b] mantissas[2][c] 2^(powers[0][a] + … + sign × its level),
///
/// where powers and levels are whole numbers, and their sum is at most 0. Arrays over the window
/// are in C order.
struct Window {
  std::array<Index, 3> size{};  ///< The last is a multiple of `brick_width`.
  std::array<const double*, 3> mantissas{};
  std::array<const double*, 3> powers{};
  double sign = 1;

  /// A brick has 2^shifts[0] × 2^shifts[1] rows, and the window begins `offsets` into its first.
  std::array<Index, 2> shifts{};
  std::array<Index, 2> offsets{};
  const std::int32_t* bricks = nullptr;  ///< Those that it meets, in C order.

  [[nodiscard]] Index volume() const { return size[0] * size[1] * size[2]; }

  /// The nodes (a, b, ·), which lie in runs of `brick_width`.
  struct Row {
    const std::int32_t* bricks;
    Index brick_size;
    Index within;

    /// In the lattice, of the run that begins with node c.
    [[nodiscard]] Index place(std::size_t c) const {
      return bricks[c / brick_width] * brick_size + within;
    }
  };

  [[nodiscard]] Row row(Index a, Index b) const {
    const Index across = ((offsets[1] + size[1] - 1) >> shifts[1]) + 1;
    const Index i = offsets[0] + a;
    const Index j = offsets[1] + b;
    const Index within = ((i & ((1 << shifts[0]) - 1)) << shifts[1]) + (j & ((1 << shifts[1]) - 1));
    return {bricks + ((i >> shifts[0]) * across + (j >> shifts[1])) * (size[2] / brick_width),
            brick_width << (shifts[0] + shifts[1]), within * brick_width};
  }

  /// Calls visit(a, b, c, place in the lattice) for each node, in C order.
  template <class Visit>
  void for_each_node(Visit visit) const {
    for (Index a = 0; a < size[0]; ++a) {
      for (Index b = 0; b < size[1]; ++b) {
        const Row nodes = row(a, b);
        for (Index c = 0; c < size[2]; c += brick_width) {
          const Index place = nodes.place(c);
#pragma GCC unroll 4
          for (Index k = 0; k < brick_width; ++k) visit(a, b, c + k, place + k);
        }
      }
    }
  }
};

/// The ratios r₀, r₁, r₂ of eight points. A point's weight at node (a, b, c) is r₀ᵃ r₁ᵇ r₂ᶜ.
using Ratios = std::array<PerRow, 3>;

/// Eight lines of a grid side by side: a vector over them has eight values for each position.
struct Lines {
  const double* positions = nullptr;
  const double* scores = nullptr;
  const double* potential = nullptr;
};

/// One output of those lines, at `position`, from their inputs in a range. Its entries are
///
///   e[k] = exp((scores[k] - C[k] - peak) / epsilon),   C[k] = factor × (position - positions[k])²,
///
/// and an input is dropped if potential[k] - C[k] - peak < -cutoff × epsilon in every line.
struct Band {
  double position = 0;
  Range inputs{};
  double factor = 1;
  double epsilon = 1;
  double cutoff = 0;
};

/// A sparse matrix for each of eight lines, with one pattern.
template <class Real>
struct LineMatrix {
  std::span<const std::int32_t> starts;  ///< Of each output's entries, and their end.
  const std::int32_t* inputs = nullptr;
  const Real* entries = nullptr;  ///< Eight for each of `inputs`.
};

template <class Real>
struct LineRoutines {
  /// Writes the kept inputs and their entries, and returns how many they are. `peak` gets
  /// max_k (scores[k] - C[k]), and `top` the same of the potential.
  Index (*band)(const Lines& lines, const Band& band, double* peak, double* top,
                std::int32_t* inputs, Real* entries);
  /// y = M x
  void (*multiply)(const LineMatrix<Real>& matrix, const double* x, double* y);
  /// x += Mᵀ y
  void (*add_transposed)(const LineMatrix<Real>& matrix, const double* y, double* x);
};

struct FactorRoutines {
  /// values = scale × the lattice's
  void (*read_window)(const Window& window, const double* levels, const double* lattice,
                      double* values);
  /// The lattice's += scale × values
  void (*add_window)(const Window& window, const double* levels, const double* values,
                     double* lattice);
  /// Σ values[a, b, c] r₀ᵃ r₁ᵇ r₂ᶜ for each point.
  PerRow (*gather)(const std::array<Index, 3>& size, const double* values, const Ratios& ratios);
  /// values[a, b, c] += Σ weights r₀ᵃ r₁ᵇ r₂ᶜ over the points.
  void (*spread)(const std::array<Index, 3>& size, const PerRow& weights, const Ratios& ratios,
                 double* values);

  LineRoutines<float> floats;
  LineRoutines<double> doubles;

  template <class Real>
  [[nodiscard]] const LineRoutines<Real>& of() const {
    if constexpr (sizeof(Real) == sizeof(float)) {
      return floats;
    } else {
      return doubles;
    }
  }
};

/// As plain() and tuned().
const FactorRoutines& plain_factors();
const FactorRoutines& tuned_factors();

}  // namespace sknr::simd
