#include "kernel/factors/lattice/side_factor.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <utility>

namespace sknr {
namespace {

constexpr long double ln2 = std::numbers::ln2_v<long double>;

/// A factor below exp(this) of its patch's largest cannot show, and would slow the sums down.
constexpr double least_exponent = simd::least_node_power * std::numbers::ln2;

Index table_size(const NodeBox& nodes) {
  return 2 * (nodes.size[0] + nodes.size[1] + nodes.size[2]);
}

double power_at(const simd::Window& window, Index a, Index b, Index c) {
  return window.powers[0][a] + window.powers[1][b] + window.powers[2][c];
}

}  // namespace

SideFactor::SideFactor(const SpreadCloud& cloud, Patches patches, double epsilon,
                       const Quadrature& quadrature, Bricks& bricks)
    : points_(cloud), epsilon_(epsilon), quadrature_(quadrature), lattice_(bricks) {
  const Index first = points_.own().begin;
  const double rate = 4 * quadrature.spacing / epsilon;
  Index factors = 0;
  Index tables = 0;
  Index largest = 0;
  for (Index k = 0; k < patches.windows.size(); ++k) {
    const Range range = patches.patches[k].points;
    const Point centre = points_.extent(range).centre();
    for (const NodeBox& nodes : patches.windows[k]) {
      parts_.push_back({{range.begin - first, range.end - first},
                        centre,
                        nodes,
                        std::ssize(ratios_),
                        factors,
                        tables,
                        std::ssize(bricks_)});
      bricks.add(nodes, bricks_);
      factors += simd::block_count(range.size());
      tables += table_size(nodes);
      largest = std::max(largest, nodes.volume());
    }
    for (Index at = 0; at < range.size(); ++at) {
      if (at % tile_width == 0)
        std::ranges::fill(ratios_.emplace_back(), PerRow{1, 1, 1, 1, 1, 1, 1, 1});
      const Point off = points_[range.begin + at] - centre;
      for (int axis = points_.first_axis(); axis < axes; ++axis)
        ratios_.back()[axis][at % tile_width] = std::exp(rate * off[axis]);
    }
  }
  factors_.resize(factors);
  tables_.resize(tables);
  values_.resize(largest);
}

Index SideFactor::bytes(const Patches& patches) {
  constexpr Index nodes_per_number = 8;  // A window meets more bricks than it could fill.
  Index total = 0;
  for (Index k = 0; k < patches.windows.size(); ++k) {
    const Index groups = simd::block_count(patches.patches[k].points.size());
    total += 2 * groups * Index{sizeof(simd::Ratios)};
    for (const NodeBox& nodes : patches.windows[k]) {
      total += Index{2 * sizeof(Part)} + Index{sizeof(PerRow)} * groups + 8 * table_size(nodes) +
               4 * nodes.volume() / nodes_per_number;
    }
  }
  return total;
}

simd::Window SideFactor::window_of(const Part& part) const {
  simd::Window window = lattice_.shape_of(part.nodes);
  window.sign = sign_;
  window.bricks = &bricks_[part.bricks];
  const double* table = &tables_[part.tables];
  for (int axis = 0; axis < axes; table += 2 * window.size[axis++]) {
    window.mantissas[axis] = table;
    window.powers[axis] = table + window.size[axis];
  }
  return window;
}

long double SideFactor::exponent(const Part& part, Index point, double along) const {
  const Point p = points_[points_.own().begin + point];
  long double sum = 0;
  for (int axis = points_.first_axis(); axis < axes; ++axis) {
    const long double centre = part.centre[axis];
    const double node =
        quadrature_.spacing * (part.nodes.first[axis] + along * (part.nodes.size[axis] - 1));
    sum += (p[axis] - centre) * (2 * (node - centre) - (p[axis] - centre));
  }
  return 2 * sum / epsilon_;
}

void SideFactor::set_tables(const Part& part, long double offset) {
  double* table = &tables_[part.tables];
  for (int axis = 0; axis < axes; ++axis, offset = 0) {
    const Index size = part.nodes.size[axis];
    for (Index a = 0; a < size; ++a) {
      const long double gap =
          quadrature_.spacing * static_cast<double>(part.nodes.first[axis] + a) -
          static_cast<long double>(part.centre[axis]);
      const long double power = (offset - 2 * gap * gap / epsilon_) / ln2;
      table[size + a] = std::floor(static_cast<double>(power));
      table[a] = std::exp2(static_cast<double>(power - table[size + a]));
    }
    table += 2 * size;
  }
}

void SideFactor::absorb(std::span<const double> potential, std::span<double> levels) {
  sign_ = -1;
  for (const Part& part : parts_) {
    // Arithmetic on infinite long doubles is slow.
    const auto has_weight = [&](Index j) { return std::isfinite(potential[j]); };
    const auto scaled = [&](Index j) { return static_cast<long double>(potential[j]) / epsilon_; };
    long double top = std::numeric_limits<double>::lowest();
    for (Index j = part.points.begin; j < part.points.end; ++j) {
      if (has_weight(j)) top = std::max(top, scaled(j) + exponent(part, j, 0.5));
    }
    for (Index j = part.points.begin; j < part.points.end; ++j) {
      if (!has_weight(j)) continue;
      const auto rest = static_cast<double>(scaled(j) + exponent(part, j) - top);
      factor(part, j) = rest > least_exponent ? std::exp(rest) : 0;
    }
    set_tables(part, top);
    const simd::Window window = window_of(part);
    window.for_each_node([&](Index a, Index b, Index c, Index place) {
      levels[place] = std::max(levels[place], power_at(window, a, b, c));
    });
  }
}

std::vector<RowScale> SideFactor::normalise(const double* levels, const double* field) {
  std::vector<RowScale> rows(points_.own().size());
  for (auto first = parts_.begin(), last = first; first != parts_.end(); first = last) {
    last = std::find_if(first, parts_.end(),
                        [&](const Part& part) { return part.ratios != first->ratios; });
    normalise_patch({first, last}, levels, field, rows);
  }
  return rows;
}

void SideFactor::normalise_patch(std::span<const Part> parts, const double* levels,
                                 const double* field, std::span<RowScale> rows) {
  const simd::FactorRoutines& routines = simd::tuned_factors();
  const long double log_weight = (axes - points_.first_axis()) * std::log(quadrature_.weight);
  const Range points = parts.front().points;
  std::vector<long double> logs;  // Of each part's factors, before the peaks.
  std::vector<double> peaks(points.size(), -Extent::far);
  for (const Part& part : parts) {
    set_tables(part, 0);
    const simd::Window window = window_of(part);
    double shift = -Extent::far;
    window.for_each_node([&](Index a, Index b, Index c, Index place) {
      shift = std::max(shift, power_at(window, a, b, c) + levels[place]);
    });
    if (std::isinf(shift)) shift = 0;  // No target reaches the window, so its sums are 0.
    for (Index a = 0; a < window.size[0]; ++a) tables_[part.tables + window.size[0] + a] -= shift;

    // For now, a factor holds its point's sum.
    routines.read_window(window, levels, field, values_.data());
    for (Index k = 0; k < simd::block_count(points.size()); ++k)
      factors_[part.factors + k] =
          routines.gather(window.size, values_.data(), ratios_[part.ratios + k]);
    for (Index i = points.begin; i < points.end; ++i) {
      const long double log = logs.emplace_back(exponent(part, i) + shift * ln2 + log_weight);
      double& peak = peaks[i - points.begin];
      if (const double sum = factor(part, i); sum > 0)
        peak = std::max(peak, static_cast<double>(epsilon_ * (log + std::ilogb(sum) * ln2)));
    }
  }
  auto log = logs.begin();
  for (const Part& part : parts) {
    for (Index i = points.begin; i < points.end; ++i, ++log) {
      const double sum = factor(part, i);
      if (!(sum > 0)) continue;
      const long double peak = rows[i].peak = peaks[i - points.begin];
      factor(part, i) = std::exp(static_cast<double>(*log - peak / epsilon_));
      rows[i].sum += factor(part, i) * sum;
    }
  }
}

void SideFactor::spread(std::span<const double> x, const double* levels, double* field) {
  const simd::FactorRoutines& routines = simd::tuned_factors();
  for (const Part& part : parts_) {
    const simd::Window window = window_of(part);
    std::fill_n(values_.begin(), window.volume(), 0);
    for (Index k = 0, first = part.points.begin; first < part.points.end;
         ++k, first += tile_width) {
      PerRow weights{};
      for (Index p = 0; p < std::min(tile_width, part.points.end - first); ++p)
        weights[p] = factors_[part.factors + k][p] * x[first + p];
      routines.spread(window.size, weights, ratios_[part.ratios + k], values_.data());
    }
    routines.add_window(window, levels, values_.data(), field);
  }
}

std::vector<double> SideFactor::gather(const double* levels, const double* field) {
  const simd::FactorRoutines& routines = simd::tuned_factors();
  std::vector<double> y(points_.own().size());
  for (const Part& part : parts_) {
    const simd::Window window = window_of(part);
    routines.read_window(window, levels, field, values_.data());
    for (Index k = 0, first = part.points.begin; first < part.points.end;
         ++k, first += tile_width) {
      const PerRow sums = routines.gather(window.size, values_.data(), ratios_[part.ratios + k]);
      for (Index p = 0; p < std::min(tile_width, part.points.end - first); ++p)
        y[first + p] += factors_[part.factors + k][p] * sums[p];
    }
  }
  return y;
}

}  // namespace sknr
