// Bounds on the terms weights[j] exp(φ[j] - |x - y[j]|²) of a group of targets, for any source x.
// Lengths are in units of √ε, and φ is the absorbed potential over ε.
#pragma once

#include <cmath>
#include <span>

#include "kernel/factors/lattice/patches.hpp"

namespace sknr {

struct TargetBound {
  struct Target {
    Point place;
    double potential;
    double weight;
  };

  /// Of a list that is not empty. `gap` gets how far the upper bound is above its lowest target.
  static TargetBound of(std::span<const Target> targets, double& gap);
  /// Without the lower bound. The upper one holds for the groups that it is then raised over: the
  /// smaller those are, the closer it is.
  static TargetBound around(const TargetBound& left, const TargetBound& right);
  void raise_over(const TargetBound& part) {
    top = std::max(top, part.upper(partner) + squared(partner - centre));
  }

  /// At least φ[j] - |x - y[j]|², for every target. Less |x - centre|², that is linear in x and y,
  /// so it is largest at a corner of the box.
  [[nodiscard]] double upper(const Point& x) const {
    const Point off = x - partner;
    return top - squared(x - centre) +
           2 * (std::abs(inner(off, spokes[0])) + std::abs(inner(off, spokes[1])) +
                std::abs(inner(off, spokes[2])));
  }
  /// At most the log of the terms' sum, by Jensen's inequality.
  [[nodiscard]] double lower(const Point& x) const { return bottom - squared(x - mean); }

  Extent extent;
  /// A box around the targets, centre ± spokes. It is slanted if they lie on a slanted surface.
  Point centre{};
  std::array<Point, axes> spokes{};
  bool slanted = false;
  Point partner{};  ///< The source for which their terms are most alike.
  double top = 0;

  Point mean{};
  double bottom = 0;
  double log_weight = 0;
  double count = 0;
};

}  // namespace sknr
