#include <cmath>
#include <limits>

#include "simd/factor_routines.hpp"

namespace sknr::simd {
namespace {

constexpr double infinity = std::numeric_limits<double>::infinity();

/// Calls visit(place in the window, place in the lattice, scale) for each node.
template <class Visit>
void for_each_node(const Window& window, const double* levels, Visit visit) {
  Index at = 0;
  window.for_each_node([&](Index a, Index b, Index c, Index place) {
    const auto& [m0, m1, m2] = window.mantissas;
    const auto& [p0, p1, p2] = window.powers;
    const double power = p0[a] + p1[b] + p2[c] + window.sign * levels[place];
    visit(
        at++, place,
        power > least_node_power ? std::ldexp(m0[a] * m1[b] * m2[c], static_cast<int>(power)) : 0);
  });
}

void read_window(const Window& window, const double* levels, const double* lattice,
                 double* values) {
  for_each_node(window, levels,
                [&](Index at, Index place, double scale) { values[at] = scale * lattice[place]; });
}

void add_window(const Window& window, const double* levels, const double* values, double* lattice) {
  for_each_node(window, levels,
                [&](Index at, Index place, double scale) { lattice[place] += scale * values[at]; });
}

/// Calls visit(point, node, r₀ᵃ r₁ᵇ r₂ᶜ).
template <class Visit>
void for_each_power(const std::array<Index, 3>& size, const Ratios& ratios, Visit visit) {
  for (Index p = 0; p < tile_width; ++p) {
    Index at = 0;
    double plane = 1;
    for (Index a = 0; a < size[0]; ++a, plane *= ratios[0][p]) {
      double row = plane;
      for (Index b = 0; b < size[1]; ++b, row *= ratios[1][p]) {
        double node = row;
        for (Index c = 0; c < size[2]; ++c, node *= ratios[2][p]) visit(p, at++, node);
      }
    }
  }
}

PerRow gather(const std::array<Index, 3>& size, const double* values, const Ratios& ratios) {
  PerRow sums{};
  for_each_power(size, ratios,
                 [&](Index p, Index at, double power) { sums[p] += values[at] * power; });
  return sums;
}

void spread(const std::array<Index, 3>& size, const PerRow& weights, const Ratios& ratios,
            double* values) {
  for_each_power(size, ratios,
                 [&](Index p, Index at, double power) { values[at] += weights[p] * power; });
}

template <class Real>
Index band(const Lines& lines, const Band& band, double* peak, double* top, std::int32_t* inputs,
           Real* entries) {
  const auto cost = [&](Index k) {
    const double gap = band.position - lines.positions[k];
    return band.factor * gap * gap;
  };
  for (Index line = 0; line < tile_width; ++line) {
    peak[line] = top[line] = -infinity;
    for (Index k = band.inputs.begin; k < band.inputs.end; ++k) {
      peak[line] = std::max(peak[line], lines.scores[k * tile_width + line] - cost(k));
      top[line] = std::max(top[line], lines.potential[k * tile_width + line] - cost(k));
    }
  }
  Index kept = 0;
  for (Index k = band.inputs.begin; k < band.inputs.end; ++k) {
    bool any = false;
    for (Index line = 0; line < tile_width; ++line) {
      const Index at = k * tile_width + line;
      const bool alive = lines.potential[at] - cost(k) > peak[line] - band.cutoff * band.epsilon;
      entries[kept * tile_width + line] = static_cast<Real>(
          alive ? std::exp((lines.scores[at] - peak[line] - cost(k)) / band.epsilon) : 0);
      any = any || alive;
    }
    if (any) inputs[kept++] = static_cast<std::int32_t>(k);
  }
  return kept;
}

/// Calls visit(place among the outputs, place among the inputs, entry).
template <class Real, class Visit>
void for_each_entry(const LineMatrix<Real>& matrix, Visit visit) {
  for (Index o = 0; o + 1 < std::ssize(matrix.starts); ++o) {
    for (Index k = matrix.starts[o]; k < matrix.starts[o + 1]; ++k) {
      for (Index line = 0; line < tile_width; ++line) {
        visit(o * tile_width + line, matrix.inputs[k] * tile_width + line,
              matrix.entries[k * tile_width + line]);
      }
    }
  }
}

template <class Real>
void multiply(const LineMatrix<Real>& matrix, const double* x, double* y) {
  std::fill_n(y, (std::ssize(matrix.starts) - 1) * tile_width, 0);
  for_each_entry(matrix, [&](Index out, Index in, double entry) { y[out] += entry * x[in]; });
}

template <class Real>
void add_transposed(const LineMatrix<Real>& matrix, const double* y, double* x) {
  for_each_entry(matrix, [&](Index out, Index in, double entry) { x[in] += entry * y[out]; });
}

template <class Real>
constexpr LineRoutines<Real> line_routines{band<Real>, multiply<Real>, add_transposed<Real>};

}  // namespace

const FactorRoutines& plain_factors() {
  static constexpr FactorRoutines routines{
      read_window, add_window, gather, spread, line_routines<float>, line_routines<double>};
  return routines;
}

}  // namespace sknr::simd
