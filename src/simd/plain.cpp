#include <algorithm>
#include <bit>
#include <cmath>
#include <limits>
#include <vector>

#include "simd/routines.hpp"

namespace sknr::simd {
namespace {

/// Calls visit(position in the tiles, row, column) for every entry.
template <class Visit>
void for_each_entry(Blocks blocks, Visit visit) {
  Index position = 0;
  for (const Block block : blocks) {
    for (Index row = 0; row < tile_width; ++row) {
      for (Index c = 0; c < tile_width; ++c) visit(position++, row, block * tile_width + c);
    }
  }
}

void distances(Distance kind, PackedPoints rows, PackedPoints columns, Blocks blocks,
               double* tiles) {
  for_each_entry(blocks, [&](Index position, Index row, Index column) {
    const double* y = columns.block(column / tile_width) + column % tile_width;
    double sum = 0;
    for (Index k = 0; k < rows.dimension; ++k) {
      const double gap = rows.values[k * tile_width + row] - y[k * tile_width];
      sum += kind == Distance::cityblock ? std::abs(gap) : gap * gap;
    }
    tiles[position] = kind == Distance::euclidean ? std::sqrt(sum) : sum;
  });
}

PerRow box_bound(Distance kind, PackedPoints rows, const Box& box) {
  PerRow bound{};
  for (Index row = 0; row < tile_width; ++row) {
    double sum = 0;
    for (Index k = 0; k < rows.dimension; ++k) {
      const double x = rows.values[k * tile_width + row];
      const double slope = kind == Distance::squared ? box.slope[k] : 0;
      const double y = std::clamp(x + slope / 2, box.lower[k], box.upper[k]);
      sum += kind == Distance::cityblock ? std::abs(x - y) : (x - y) * (x - y) - slope * y;
    }
    bound[row] = box.offset - (kind == Distance::euclidean ? std::sqrt(sum) : sum);
  }
  return bound;
}

PerRow peaks(const double* tiles, Blocks blocks, const double* scores) {
  PerRow peak{};
  peak.fill(-std::numeric_limits<double>::infinity());
  for_each_entry(blocks, [&](Index position, Index row, Index column) {
    peak[row] = std::max(peak[row], scores[column] - tiles[position]);
  });
  return peak;
}

Index exponentiate(const Exponent& exponent, double* tiles, std::span<Block> blocks,
                   RowTotals& totals) {
  totals = {};
  Index kept = 0;
  for (Index k = 0; k < std::ssize(blocks); ++k) {
    bool keep = false;
    for_each_entry(blocks.subspan(k, 1), [&](Index position, Index row, Index column) {
      const double cost = tiles[k * tile_entries + position];
      const double potential = exponent.potential[column];
      const double gap = potential - cost;
      const double part = gap - potential;  // Knuth's two-sum.
      const double lost = exponent.compensated ? (potential - (gap - part)) - (cost + part) : 0;
      const double power = (gap - exponent.peak[row] + lost) / exponent.epsilon;
      const double value = power > -exponent.cutoff ? std::exp(std::min(power, largest_power)) : 0;
      tiles[kept * tile_entries + position] = value;
      if (value == 0) return;
      keep = true;
      totals.sum[row] += exponent.weights[column] * value;
      if (exponent.precise) totals.cost[row] += exponent.weights[column] * value * cost;
    });
    if (keep) blocks[kept++] = blocks[k];
  }
  return kept;
}

Index mark(const double* tiles, const PerRow& thresholds, std::span<std::uint64_t> masks) {
  Index count = 0;
  for (std::uint64_t& mask : masks) {
    mask = 0;
    for (Index entry = 0; entry < tile_entries; ++entry) {
      if (*tiles++ > thresholds[entry / tile_width]) mask |= std::uint64_t{1} << entry;
    }
    count += std::popcount(mask);
  }
  return count;
}

template <class Real>
PerRow multiply(const Real* tiles, Blocks blocks, const double* x, const char* /*ahead*/) {
  PerRow sums{};
  for_each_entry(blocks, [&](Index position, Index row, Index column) {
    sums[row] += tiles[position] * x[column];
  });
  return sums;
}

template <class Real>
void add_transposed(const Real* tiles, Blocks blocks, const PerRow& weights, double* y,
                    const char* /*ahead*/) {
  for_each_entry(blocks, [&](Index position, Index row, Index column) {
    y[column] += tiles[position] * weights[row];
  });
}

template <class Real>
Index select(const Real* tiles, Blocks blocks, Index row, const Selection& rule,
             std::int32_t* positions) {
  Index count = 0;
  for (Index position = 0; position < std::ssize(blocks) * tile_width; ++position) {
    const Index k = position / tile_width;
    const Index column = blocks[k] * tile_width + position % tile_width;
    const double value = tiles[k * tile_entries + row * tile_width + position % tile_width];
    if (value * rule.priority(column) > 1) {
      positions[count++] = static_cast<std::int32_t>(position);
    }
  }
  return count;
}

template <class Real>
void store(const double* tiles, Index count, Real* out) {
  std::transform(tiles, tiles + count * tile_entries, out,
                 [](double value) { return static_cast<Real>(value); });
}

template <class Real>
constexpr TileRoutines<Real> tile_routines{multiply<Real>, add_transposed<Real>, select<Real>,
                                           store<Real>};

}  // namespace

const Routines& plain() {
  static constexpr Routines routines{"plain",
                                     distances,
                                     box_bound,
                                     peaks,
                                     exponentiate,
                                     mark,
                                     tile_routines<float>,
                                     tile_routines<double>};
  return routines;
}

}  // namespace sknr::simd
