// Highway compiles this file once for each instruction set, and picks one at run time.
#include "simd/routines.hpp"

#ifndef SKNR_HAVE_HIGHWAY

const sknr::simd::Routines& sknr::simd::tuned() { return plain(); }

#else

#include <bit>
#include <limits>
#include <numbers>

#include "simd/targets.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "simd/tuned.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "simd/vectors-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace sknr::simd {
namespace HWY_NAMESPACE {
namespace {

template <Distance kind>
HWY_INLINE Vector add_coordinate(Vector sum, Vector x, Vector y) {
  if constexpr (kind == Distance::squared_by_product) return hn::MulAdd(x, y, sum);
  const Vector gap = hn::Sub(y, x);
  return kind == Distance::cityblock ? hn::Add(sum, hn::Abs(gap)) : hn::MulAdd(gap, gap, sum);
}

/// So many vectors of columns share each load of a row's coordinate, in half of the registers.
constexpr Index vectors_at_once = HWY_ARCH_ARM_A64 || lanes == tile_width ? 2 : 1;

template <Distance kind>
HWY_INLINE void save_distances(Stack& sums, const double* row_norms, const double* column_norms,
                               double* tile) {
  SKNR_EACH_ROW(i) {
    if constexpr (kind == Distance::euclidean) sums[i] = hn::Sqrt(sums[i]);
    if constexpr (kind == Distance::squared_by_product) {
      const Vector both = hn::Add(load(column_norms), hn::Set(tag, row_norms[i]));
      sums[i] = hn::MulAdd(sums[i], hn::Set(tag, -2), both);
    }
    save(sums[i], tile + i * tile_width);
  }
}

template <Distance kind, class Real>
void distances_of(PackedPoints rows, PackedPoints columns, const Real* coordinates, Blocks blocks,
                  double* tiles) {
  const Index norms = rows.dimension * tile_width;
  const Index block_size = norms + tile_width;
  const Index count = std::ssize(blocks) * tile_width;
  constexpr Index ahead = 2 * vectors_at_once * tile_width;
  // Where a column's values begin. Beyond the end, the last vector comes again.
  const auto place = [&](Index column) {
    const auto at = static_cast<std::size_t>(std::min(column, count - lanes));
    return blocks[at / tile_width] * block_size + static_cast<Index>(at % tile_width);
  };
  const auto tile_of = [=](Index at) {
    return tiles + at / tile_width * tile_entries + at % tile_width;
  };
  for (Index at = 0; at < count; at += vectors_at_once * lanes) {
    const Real* first = coordinates + place(at);
    const Real* second = coordinates + place(at + lanes);
    // The blocks may lie far apart, so later ones are prefetched.
    const Real* later = coordinates + place(at + ahead);
    const Real* last = coordinates + place(at + ahead + lanes);
    const double* sizes = columns.values + norms;
    __builtin_prefetch(sizes + place(at + ahead));
    __builtin_prefetch(sizes + place(at + ahead + lanes));
    Stack left(0.0);
    Stack right(0.0);
    for (Index k = 0; k < norms; k += tile_width) {
      const Vector y = load(first + k);
      const Vector z = vectors_at_once > 1 ? load(second + k) : y;
      __builtin_prefetch(later + k);
      if (vectors_at_once > 1) __builtin_prefetch(last + k);
      SKNR_EACH_ROW(i) {
        const Vector x = hn::Set(tag, rows.values[k + i]);
        left[i] = add_coordinate<kind>(left[i], x, y);
        if (vectors_at_once > 1) right[i] = add_coordinate<kind>(right[i], x, z);
      }
    }
    save_distances<kind>(left, rows.values + norms, sizes + place(at), tile_of(at));
    if (vectors_at_once > 1 && at + lanes < count)
      save_distances<kind>(right, rows.values + norms, sizes + place(at + lanes),
                           tile_of(at + lanes));
  }
}

/// From block k to a later one. They may lie far apart, so each prefetches one of the next.
HWY_INLINE Index distance_ahead(Blocks blocks, Index k, Index steps) {
  return blocks[std::min(k + steps, std::ssize(blocks) - 1)] - blocks[k];
}

/// The floats of one block at `y`, or in a vector of sixteen those of two.
template <class Tag>
HWY_INLINE hn::Vec<Tag> load_blocks(Tag floats, const float* y, Index to_second) {
  if constexpr (hn::MaxLanes(floats) > tile_width) {
    const hn::Half<Tag> half;
    return Combine(floats, hn::LoadU(half, y + to_second), hn::LoadU(half, y));
  } else {
    return hn::LoadU(floats, y);
  }
}

void distances_in_floats(PackedPoints rows, PackedPoints columns, Blocks blocks, double* tiles) {
  constexpr hn::CappedTag<float, 2 * tile_width> floats;
  constexpr auto width = static_cast<Index>(hn::MaxLanes(floats));
  constexpr Index at_once = block_count(width);
  const Index norms = rows.dimension * tile_width;
  const Index block_size = norms + tile_width;
  std::array<float, at_once * tile_entries> products;  // NOLINT(*-member-init)
  for (Index at = 0; at < std::ssize(blocks); at += at_once) {
    const Index second = distance_ahead(blocks, at, 1) * block_size;
    const Index ahead = distance_ahead(blocks, at, 2) * block_size;
    const Index further = distance_ahead(blocks, at, 3) * block_size;
    for (const Index later : {ahead, further})
      __builtin_prefetch(columns.block(blocks[at]) + norms + later);
    for (Index c = 0; c < tile_width; c += width) {
      const float* y = columns.rounded + blocks[at] * block_size + c;
      hn::Vec<decltype(floats)> sums[tile_width];  // NOLINT(*-avoid-c-arrays)
      SKNR_EACH_ROW(i) sums[i] = hn::Zero(floats);
      for (Index k = 0; k < norms; k += tile_width) {
        const auto coordinate = load_blocks(floats, y + k, second);
        __builtin_prefetch(y + k + further);
        if (at_once > 1) __builtin_prefetch(y + k + ahead);
        SKNR_EACH_ROW(i)
        sums[i] = hn::MulAdd(hn::Set(floats, rows.rounded[k + i]), coordinate, sums[i]);
      }
      SKNR_EACH_ROW(i) hn::StoreU(sums[i], floats, &products[i * at_once * tile_width + c]);
    }
    for (Index k = 0; k < std::min(at_once, std::ssize(blocks) - at); ++k, tiles += tile_entries) {
      for (Index c = 0; c < tile_width; c += lanes) {
        const Vector norm = load(columns.block(blocks[at + k]) + norms + c);
        SKNR_EACH_ROW(i) {
          const Vector both = hn::Add(norm, hn::Set(tag, rows.values[norms + i]));
          const Vector product = load(&products[(i * at_once + k) * tile_width + c]);
          save(hn::MulAdd(product, hn::Set(tag, -2), both), tiles + i * tile_width + c);
        }
      }
    }
  }
}

void distances(Distance kind, PackedPoints rows, PackedPoints columns, Blocks blocks,
               double* tiles) {
  switch (kind) {
    case Distance::squared:
      return distances_of<Distance::squared>(rows, columns, columns.values, blocks, tiles);
    case Distance::squared_by_product:
      if (columns.rounded != nullptr) {
        return distances_of<Distance::squared_by_product>(rows, columns, columns.rounded, blocks,
                                                          tiles);
      }
      return distances_of<Distance::squared_by_product>(rows, columns, columns.values, blocks,
                                                        tiles);
    case Distance::squared_in_floats:
      return distances_in_floats(rows, columns, blocks, tiles);
    case Distance::euclidean:
      return distances_of<Distance::euclidean>(rows, columns, columns.values, blocks, tiles);
    case Distance::cityblock:
      return distances_of<Distance::cityblock>(rows, columns, columns.values, blocks, tiles);
  }
}

PerRow box_bound(Distance kind, PackedPoints rows, const Box& box) {
  PerRow bound;
  for (Index i = 0; i < tile_width; i += lanes) {
    Vector sum = hn::Zero(tag);
    for (Index k = 0; k < rows.dimension; ++k) {
      const Vector x = load(rows.values + k * tile_width + i);
      const Vector slope = hn::Set(tag, kind == Distance::squared ? box.slope[k] : 0);
      const Vector y = hn::Clamp(hn::MulAdd(slope, hn::Set(tag, 0.5), x),
                                 hn::Set(tag, box.lower[k]), hn::Set(tag, box.upper[k]));
      sum = kind == Distance::cityblock
                ? add_coordinate<Distance::cityblock>(sum, x, y)
                : hn::NegMulAdd(slope, y, add_coordinate<Distance::squared>(sum, x, y));
    }
    if (kind == Distance::euclidean) sum = hn::Sqrt(sum);
    save(hn::Sub(hn::Set(tag, box.offset), sum), &bound[i]);
  }
  return bound;
}

PerRow peaks(const double* tiles, Blocks blocks, const double* scores) {
  Stack best(-std::numeric_limits<double>::infinity());
  for (const Block block : blocks) {
    for (Index c = 0; c < tile_width; c += lanes) {
      const Vector score = load(scores + block * tile_width + c);
      SKNR_EACH_ROW(i) best[i] = hn::Max(best[i], hn::Sub(score, load(tiles + i * tile_width + c)));
    }
    tiles += tile_entries;
  }
  PerRow peak;
  SKNR_EACH_ROW(i) peak[i] = hn::GetLane(hn::MaxOfLanes(tag, best[i]));
  return peak;
}

HWY_INLINE bool reaches(const double* tile, const double* potential, const PerRow& peak,
                        double lowest) {
  Vector highest = hn::Set(tag, lowest);
  for (Index c = 0; c < tile_width; c += lanes) {
    Vector cheapest = hn::Add(load(tile + c), hn::Set(tag, peak[0]));
    SKNR_EACH_ROW(i) {
      cheapest = hn::Min(cheapest, hn::Add(load(tile + i * tile_width + c), hn::Set(tag, peak[i])));
    }
    highest = hn::Max(highest, hn::Sub(load(potential + c), cheapest));
  }
  return !hn::AllFalse(tag, hn::Gt(highest, hn::Set(tag, lowest)));
}

/// potential - cost - peak, with the first difference's rounding error by Knuth's two-sum.
template <bool compensated>
HWY_INLINE Vector excess(Vector potential, Vector cost, Vector peak) {
  const Vector gap = hn::Sub(potential, cost);
  if constexpr (!compensated) return hn::Sub(gap, peak);
  const Vector part = hn::Sub(gap, potential);
  const Vector lost = hn::Sub(hn::Sub(potential, hn::Sub(gap, part)), hn::Add(cost, part));
  return hn::Add(hn::Sub(gap, peak), lost);
}

template <bool precise, bool compensated>
Index exponentiate_to(const Exponent& exponent, double* tiles, std::span<Block> blocks,
                      RowTotals& totals) {
  constexpr int degree = precise ? 12 : 7;  // Relative errors of 2e-16 and 5e-9.
  const PerRow peak = exponent.peak;
  const Vector rate = hn::Set(tag, std::numbers::log2e / exponent.epsilon);
  const Vector floor = hn::Set(tag, -exponent.cutoff * std::numbers::log2e);
  const Vector ceiling = hn::Set(tag, largest_power * std::numbers::log2e);
  // The test for an empty tile rounds in another order; the margin keeps it on the safe side.
  double lowest = -exponent.cutoff * exponent.epsilon;
  SKNR_EACH_ROW(i) lowest -= 0x1p-50 * __builtin_fabs(peak[i]);

  Stack sums(0.0);
  Stack costs(0.0);
  Index kept = 0;
  for (Index k = 0; k < std::ssize(blocks); ++k) {
    const double* tile = tiles + k * tile_entries;
    const Index column = blocks[k] * tile_width;
    if (!reaches(tile, exponent.potential + column, peak, lowest)) continue;
    double* out = tiles + kept * tile_entries;
    blocks[kept++] = blocks[k];
    for (Index c = 0; c < tile_width; c += lanes) {
      const Vector potential = load(exponent.potential + column + c);
      const Vector weight = load(exponent.weights + column + c);
      SKNR_EACH_ROW(i) {
        const Vector cost = load(tile + i * tile_width + c);
        const Vector x = hn::Mul(excess<compensated>(potential, cost, hn::Set(tag, peak[i])), rate);
        const auto alive = hn::Gt(x, floor);
        const Vector value = hn::IfThenElseZero(alive, exp2<degree>(hn::Min(x, ceiling)));
        save(value, out + i * tile_width + c);
        sums[i] = hn::MulAdd(value, weight, sums[i]);
        if constexpr (precise) {
          costs[i] = hn::MulAdd(hn::Mul(value, weight), hn::IfThenElseZero(alive, cost), costs[i]);
        }
      }
    }
  }
  totals = {sums.sums(), costs.sums()};
  return kept;
}

Index exponentiate(const Exponent& exponent, double* tiles, std::span<Block> blocks,
                   RowTotals& totals) {
  if (!exponent.precise) return exponentiate_to<false, false>(exponent, tiles, blocks, totals);
  return exponent.compensated ? exponentiate_to<true, true>(exponent, tiles, blocks, totals)
                              : exponentiate_to<true, false>(exponent, tiles, blocks, totals);
}

Index mark(const double* tiles, const PerRow& thresholds, std::span<std::uint64_t> masks) {
  Index count = 0;
  Stack limits(thresholds);
  for (std::uint64_t& mask : masks) {
    std::uint64_t found = 0;
    for (Index c = 0; c < tile_width; c += lanes) {
      SKNR_EACH_ROW(i) {
        const Index entry = i * tile_width + c;
        found |= bits(hn::Gt(load(tiles + entry), limits[i])) << entry;
      }
    }
    mask = found;
    count += __builtin_popcountll(found);
    tiles += tile_entries;
  }
  return count;
}

/// Fetches half a tile's bytes into the second-level cache. The second product of a fused pass
/// reads from cache, so without this the memory bus would idle for half of the time.
template <class Real>
HWY_INLINE void prefetch_half_tile(const char*& ahead) {
  constexpr Index line = 64;
  constexpr Index half = tile_entries * sizeof(Real) / 2;
#pragma GCC unroll 4
  for (Index at = 0; at < half; at += line) __builtin_prefetch(ahead + at, 0, 2);
  ahead += half;
}

template <class Real>
PerRow multiply(const Real* tiles, Blocks blocks, const double* x, const char* ahead) {
  Stack sums(0.0);
  for (const Block block : blocks) {
    prefetch_half_tile<Real>(ahead);
    for (Index c = 0; c < tile_width; c += lanes) {
      const Vector values = load(x + block * tile_width + c);
      SKNR_EACH_ROW(i) sums[i] = hn::MulAdd(load(tiles + i * tile_width + c), values, sums[i]);
    }
    tiles += tile_entries;
  }
  return sums.sums();
}

template <class Real>
void add_transposed(const Real* tiles, Blocks blocks, const PerRow& weights, double* y,
                    const char* ahead) {
  Stack factors(weights);
  for (const Block block : blocks) {
    prefetch_half_tile<Real>(ahead);
    for (Index c = 0; c < tile_width; c += lanes) {
      Vector sum = load(y + block * tile_width + c);
      SKNR_EACH_ROW(i) sum = hn::MulAdd(load(tiles + i * tile_width + c), factors[i], sum);
      save(sum, y + block * tile_width + c);
    }
    tiles += tile_entries;
  }
}

template <class Real>
Index select(const Real* tiles, Blocks blocks, Index row, const Selection& selection,
             std::int32_t* positions) {
  const Selection rule = selection;
  Index count = 0;
  tiles += row * tile_width;
  for (Index first = 0; first < std::ssize(blocks); first += 8) {
    std::uint64_t found = 0;  // Eight tiles to a word, for fewer unpredictable branches.
    for (Index k = first; k < std::min(first + 8, std::ssize(blocks)); ++k) {
      for (Index c = 0; c < tile_width; c += lanes) {
        const Index j = blocks[k] * tile_width + c;
        const Vector noise = load(rule.table + rule.places[blocks[k]] + c);
        const Vector x_factor =
            hn::MulAdd(noise, hn::Set(tag, rule.tail * rule.x_factor), hn::Set(tag, rule.x_factor));
        const Vector rate = hn::Max(hn::Mul(load(rule.x + j), x_factor),
                                    hn::Mul(load(rule.y + j), hn::Set(tag, rule.y_factor)));
        const Vector priority = hn::Mul(hn::Mul(load(tiles + k * tile_entries + c), noise), rate);
        found |= bits(hn::Gt(priority, hn::Set(tag, 1))) << ((k - first) * tile_width + c);
      }
    }
    for (; found != 0; found &= found - 1) {
      positions[count++] = static_cast<std::int32_t>(first * tile_width + std::countr_zero(found));
    }
  }
  return count;
}

template <class Real>
void store(const double* tiles, Index count, Real* out) {
  for (Index at = 0; at < count * tile_entries; at += lanes) save(load(tiles + at), out + at);
}

template <class Real>
constexpr TileRoutines<Real> tile_routines{multiply<Real>, add_transposed<Real>, select<Real>,
                                           store<Real>};

const Routines* routines() {
  static const Routines table{hwy::TargetName(HWY_TARGET),
                              distances,
                              box_bound,
                              peaks,
                              exponentiate,
                              mark,
                              tile_routines<float>,
                              tile_routines<double>};
  return &table;
}

}  // namespace
}  // namespace HWY_NAMESPACE
}  // namespace sknr::simd
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace sknr::simd {

HWY_EXPORT(routines);

const Routines& tuned() { return *HWY_DYNAMIC_DISPATCH(routines)(); }

}  // namespace sknr::simd
#endif
#endif
