#include "kernel/factors/grid/axis_factor.hpp"

#include <algorithm>
#include <cmath>

#include "simd/factor_routines.hpp"

namespace sknr {
namespace {

/// Finds each output's band in time linear in the line. Less its part in the output alone,
/// potential[k] - C[o, k] is a height plus a slope that rises with o. Along the upper convex hull
/// of the heights that has one peak, and no input lies above the hull.
class BandSearch {
 public:
  BandSearch(const AxisStep& step, double window) : step_(step), window_(window) {}

  /// Widens each output's range to hold its band on one line, whose values lie eight apart.
  void widen(const double* scores, const double* potential, std::span<Range> bands) {
    find_hull(potential);
    const Index last = std::ssize(hull_) - 1;
    Index best = 0;
    Index low = 0;
    Index high = 0;
    for (Index o = 0; o < std::ssize(bands) && last >= 0; ++o) {
      const double position = step_.to[o];
      const auto value = [&](Index v) {
        const double gap = position - hull_[v].position;
        return hull_[v].potential - step_.factor * gap * gap;
      };
      while (best < last && value(best + 1) >= value(best)) ++best;
      const double least =
          value(best) - window_ - (hull_[best].potential - scores[hull_[best].input * tile_width]);
      while (low < best && value(low) < least) ++low;
      while (low > 0 && value(low - 1) >= least) --low;
      for (high = std::max(high, best); high < last && value(high + 1) >= least;) ++high;
      while (high > best && value(high) < least) --high;

      // The band ends where an edge of the hull falls below `least`.
      const auto crossing = [&](Index inside, Index outside) {
        const double part = (value(inside) - least) / (value(inside) - value(outside));
        const double end = std::lerp(hull_[inside].position, hull_[outside].position, part);
        const auto [from, to] = std::minmax(hull_[inside].input, hull_[outside].input);
        return std::lower_bound(&step_.from[from + 1], &step_.from[to], end) - step_.from.data();
      };
      Range band{hull_[low].input, hull_[high].input + 1};
      if (low > 0 && hull_[low - 1].input + 1 < band.begin) band.begin = crossing(low, low - 1);
      if (high < last && hull_[high + 1].input > band.end) band.end = crossing(high, high + 1);
      bands[o] = {std::min(bands[o].begin, band.begin), std::max(bands[o].end, band.end)};
    }
  }

 private:
  struct Vertex {
    Index input;
    double position;
    double potential;
    double slope;  ///< Of the heights, from the vertex before.
  };

  void find_hull(const double* potential) {
    hull_.clear();
    for (Index k = 0; k < std::ssize(step_.from); ++k) {
      Vertex next{k, step_.from[k], potential[k * tile_width], INFINITY};
      if (std::isinf(next.potential)) continue;
      for (; !hull_.empty(); hull_.pop_back()) {
        const Vertex& before = hull_.back();
        next.slope = (next.potential - before.potential) / (next.position - before.position) -
                     step_.factor * (next.position + before.position);
        if (hull_.size() == 1 || next.slope < before.slope) break;
      }
      hull_.push_back(next);
    }
  }

  const AxisStep& step_;
  double window_;
  std::vector<Vertex> hull_;
};

}  // namespace

template <class Real>
AxisFactor<Real>::AxisFactor(const AxisStep& step, double epsilon, double cutoff, Index most_bytes,
                             LineScales& scales)
    : inputs_(std::ssize(step.from) * tile_width), outputs_(std::ssize(step.to) * tile_width) {
  const auto band = simd::tuned_factors().of<Real>().band;
  const Index count = std::ssize(scales.scores) / inputs_;
  LineScales next{std::vector<double>(count * outputs_), std::vector<double>(count * outputs_)};
  constexpr double margin = 0.02;  // Covers the rounding of the search.
  BandSearch search(step, (cutoff + margin) * epsilon);
  std::vector<Range> bands;
  Group scratch;
  for (Index g = 0; g < count && bytes_ <= most_bytes; ++g) {
    const simd::Lines lines{step.from.data(), &scales.scores[g * inputs_],
                            &scales.potential[g * inputs_]};
    bands.assign(step.to.size(), {std::ssize(step.from), 0});
    for (Index line = 0; line < tile_width; ++line)
      search.widen(lines.scores + line, lines.potential + line, bands);

    scratch.starts = {0};
    for (Index o = 0; o < std::ssize(bands) && bytes_ <= most_bytes; ++o) {
      const Index used = scratch.starts.back();
      if (std::ssize(scratch.inputs) <= used + std::max<Index>(bands[o].size(), 0)) {
        scratch.inputs.resize(2 * (used + std::max<Index>(bands[o].size(), 1)));
        scratch.entries.resize(scratch.inputs.size() * tile_width);
      }
      const Index at = g * outputs_ + o * tile_width;
      const Index kept =
          band(lines, {step.to[o], bands[o], step.factor, epsilon, cutoff}, &next.scores[at],
               &next.potential[at], &scratch.inputs[used], &scratch.entries[used * tile_width]);
      scratch.starts.push_back(static_cast<std::int32_t>(used + kept));
      entries_ += kept * tile_width;
      bytes_ += 4 + kept * Index{4 + tile_width * sizeof(Real)};
    }
    const Index used = scratch.starts.back();
    groups_.push_back({scratch.starts,
                       {scratch.inputs.begin(), scratch.inputs.begin() + used},
                       {scratch.entries.begin(), scratch.entries.begin() + used * tile_width}});
  }
  scales = std::move(next);
}

template <class Real>
std::vector<double> AxisFactor<Real>::times(std::span<const double> x) const {
  std::vector<double> y(groups_.size() * outputs_);
  for (Index g = 0; const auto& [starts, inputs, entries] : groups_) {
    simd::tuned_factors().of<Real>().multiply({starts, inputs.data(), entries.data()},
                                              &x[g * inputs_], &y[g * outputs_]);
    ++g;
  }
  return y;
}

template <class Real>
std::vector<double> AxisFactor<Real>::transposed_times(std::span<const double> y) const {
  std::vector<double> x(groups_.size() * inputs_);
  for (Index g = 0; const auto& [starts, inputs, entries] : groups_) {
    simd::tuned_factors().of<Real>().add_transposed({starts, inputs.data(), entries.data()},
                                                    &y[g * outputs_], &x[g * inputs_]);
    ++g;
  }
  return x;
}

template class AxisFactor<float>;
template class AxisFactor<double>;

}  // namespace sknr
