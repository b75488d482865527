#include "kernel/factors/lattice/target_bound.hpp"

#include <algorithm>

namespace sknr {
namespace {

using Targets = std::span<const TargetBound::Target>;
using Frame = std::array<Point, axes>;

constexpr Frame upright{{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}};

/// Each direction points to the target that is farthest from the span of those before it. Once they
/// span all the targets, the rest are 0.
Frame slanted_frame(Targets targets, const Point& origin) {
  Frame frame{};
  for (int k = 0; k < axes; ++k) {
    Point farthest{};
    for (const TargetBound::Target& target : targets) {
      Point rest = target.place - origin;
      for (int before = 0; before < k; ++before)
        add_to(rest, -inner(rest, frame[before]), frame[before]);
      if (squared(rest) > squared(farthest)) farthest = rest;
    }
    constexpr double flat = 1e-14;  // Rounding would spoil the right angles of a shorter one.
    if (squared(farthest) < flat) break;
    add_to(frame[k], 1 / std::sqrt(squared(farthest)), farthest);
  }
  return frame;
}

/// Sets the least box in a frame, and returns its size.
double enclose(Targets targets, const Point& origin, const Frame& frame, TargetBound& bound) {
  constexpr double thinnest = 1e-3;
  Extent within;
  for (const TargetBound::Target& target : targets) {
    const Point off = target.place - origin;
    const Point place{inner(off, frame[0]), inner(off, frame[1]), inner(off, frame[2])};
    within = within.with({place, place});
  }
  bound.centre = origin;
  bound.spokes = {};
  double size = 1;
  for (int k = 0; k < axes; ++k) {
    add_to(bound.centre, within.centre()[k], frame[k]);
    add_to(bound.spokes[k], within.sides()[k] / 2, frame[k]);
    size *= within.sides()[k] + thinnest;
  }
  return size;
}

/// The slope of the least-squares plane through φ - |y - origin|². The origin is the targets' mean.
Point fit_slope(Targets targets, const Point& origin) {
  Frame gram{};
  Point slope{};
  for (const TargetBound::Target& target : targets) {
    const Point off = target.place - origin;
    for (int k = 0; k < axes; ++k) add_to(gram[k], off[k], off);
    add_to(slope, target.potential - targets.front().potential - squared(off), off);
  }
  const double ridge = 1e-8 * (gram[0][0] + gram[1][1] + gram[2][2]) + 1e-20;
  for (int k = 0; k < axes; ++k) gram[k][k] += ridge;
  for (int k = 0; k < axes; ++k) {
    for (int row = 0; row < axes; ++row) {
      const double factor = row == k ? 0 : gram[row][k] / gram[k][k];
      add_to(gram[row], -factor, gram[k]);
      slope[row] -= factor * slope[k];
    }
  }
  return {slope[0] / gram[0][0], slope[1] / gram[1][1], slope[2] / gram[2][2]};
}

}  // namespace

TargetBound TargetBound::of(Targets targets, double& gap) {
  TargetBound bound;
  bound.count = static_cast<double>(targets.size());
  const Target& first = targets.front();
  Point origin = first.place;
  Point moment{};
  double weight = 0;
  double potential = 0;
  for (const auto& [place, own_potential, own_weight] : targets) {
    bound.extent = bound.extent.with({place, place});
    const Point off = place - first.place;
    add_to(origin, 1 / bound.count, off);
    add_to(moment, own_weight, off);
    weight += own_weight;
    potential += own_weight * (own_potential - first.potential - squared(off));
  }
  bound.mean = first.place;
  add_to(bound.mean, 1 / weight, moment);
  bound.log_weight = std::log(weight);
  bound.bottom =
      bound.log_weight + first.potential + potential / weight + squared(bound.mean - first.place);

  TargetBound slanted = bound;
  if (enclose(targets, origin, slanted_frame(targets, origin), slanted) <
      enclose(targets, origin, upright, bound) / 2) {
    bound = slanted;
    bound.slanted = true;
  }
  bound.partner = origin;
  add_to(bound.partner, -0.5, fit_slope(targets, origin));
  double lowest = Extent::far;
  bound.top = -Extent::far;
  for (const Target& target : targets) {
    const Point off = target.place - bound.centre;
    const double value =
        target.potential - squared(off) + 2 * inner(bound.partner - bound.centre, off);
    lowest = std::min(lowest, value);
    bound.top = std::max(bound.top, value);
  }
  gap = bound.top - lowest;
  return bound;
}

TargetBound TargetBound::around(const TargetBound& left, const TargetBound& right) {
  TargetBound bound;
  bound.extent = left.extent.with(right.extent);
  bound.centre = bound.extent.centre();
  for (int k = 0; k < axes; ++k) bound.spokes[k][k] = bound.extent.sides()[k] / 2;
  bound.count = left.count + right.count;
  add_to(bound.partner, left.count / bound.count, left.partner);
  add_to(bound.partner, right.count / bound.count, right.partner);
  bound.top = -Extent::far;
  bound.log_weight = std::log(std::exp(left.log_weight) + std::exp(right.log_weight));
  return bound;
}

}  // namespace sknr
