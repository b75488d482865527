// The matrix exp(-s |p - z|²) between one side's points p and the nodes z, where s = 2 / ε. On one
// axis, let a patch have the centre c, and its window the nodes z₀ + a h. With d = p - c,
//
//   exp(-s (p - z)²) = exp(2 s d (z₀ - c) - s d²) × exp(2 s d h)ᵃ × exp(-s (z - c)²).
//
// So a point needs only a factor for each window and a ratio for each axis, and a sum over a window
// is a polynomial in the ratios, as in the fast Gaussian gridding of Greengard and Lee (2004).
//
// A field's values may span far more than doubles can. So each node has a level, and a field holds
// the value over 2 to that power. The large exponents cancel in long doubles, once.
#pragma once

#include <span>
#include <vector>

#include "kernel/absorbed.hpp"
#include "kernel/factors/lattice/bricks.hpp"
#include "kernel/factors/quadrature.hpp"

namespace sknr {

/// Vectors are over the side, and nothing here communicates.
class SideFactor {
 public:
  /// Adds its windows to the bricks, which must outlive it, as must the points.
  SideFactor(const SpreadCloud& cloud, Patches patches, double epsilon,
             const Quadrature& quadrature, Bricks& bricks);

  /// One of these two comes before any product. For the targets: multiplies each by
  /// exp(potential / ε), and raises each node's level to about its largest entry.
  void absorb(std::span<const double> potential, std::span<double> levels);
  /// For the sources: multiplies each by the quadrature's weight over exp(peak / ε), such that its
  /// product with this field is near 1.
  [[nodiscard]] std::vector<RowScale> normalise(const double* levels, const double* field);

  /// From the points to the nodes, added to the field; and back.
  void spread(std::span<const double> x, const double* levels, double* field);
  [[nodiscard]] std::vector<double> gather(const double* levels, const double* field);

  /// What it will hold for these patches, without the bricks.
  static Index bytes(const Patches& patches);

 private:
  struct Part {
    Range points;  ///< Among this rank's.
    Point centre;
    NodeBox nodes;
    Index ratios;  ///< Where each of these begins in its array.
    Index factors;
    Index tables;
    Index bricks;
  };

  [[nodiscard]] simd::Window window_of(const Part& part) const;
  /// The log of a point's factor, at the window's node `along` the way from its first to its last.
  [[nodiscard]] long double exponent(const Part& part, Index point, double along = 0) const;
  /// The nodes' scales exp(offset - s |z - c|²).
  void set_tables(const Part& part, long double offset);
  [[nodiscard]] double& factor(const Part& part, Index point) {
    const Index at = point - part.points.begin;
    return factors_[part.factors + at / tile_width][at % tile_width];
  }
  /// Sets the rows of one patch, from its parts.
  void normalise_patch(std::span<const Part> parts, const double* levels, const double* field,
                       std::span<RowScale> rows);

  OwnPoints points_;
  double epsilon_;
  Quadrature quadrature_;
  const Bricks& lattice_;
  double sign_ = 1;
  std::vector<Part> parts_;  ///< A patch with one of its windows.
  std::vector<simd::Ratios> ratios_;
  std::vector<PerRow> factors_;
  std::vector<double> tables_;
  std::vector<std::int32_t> bricks_;
  AlignedVector values_;  ///< Of one window.
};

}  // namespace sknr
