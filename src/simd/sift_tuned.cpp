// Highway compiles this file once for each instruction set, and picks one at run time.
#include "simd/sift.hpp"

#ifndef SKNR_HAVE_HIGHWAY

sknr::simd::Sift& sknr::simd::tuned_sift() { return plain_sift(); }

#else

#include <limits>

#include "simd/targets.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "simd/sift_tuned.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "simd/vectors-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace sknr::simd {
namespace HWY_NAMESPACE {
namespace {

constexpr hn::CappedTag<float, group_blocks> floats;
constexpr auto float_lanes = static_cast<Index>(hn::MaxLanes(floats));
using Floats = hn::Vec<decltype(floats)>;

/// The sums of so many rows against two vectors of columns take half of the registers.
constexpr Index rows_at_once = HWY_ARCH_ARM_A64 || float_lanes == 16 ? 8 : 4;

/// s[i, j] for a group, by row, column and block.
constexpr Index row_size = tile_width * group_blocks;
using Similarities = std::array<float, tile_width * row_size>;

template <Distance kind>
HWY_INLINE Floats add_term(Floats sum, Floats x, Floats y) {
  if constexpr (kind == Distance::squared) return hn::MulAdd(x, y, sum);
  const Floats gap = hn::Sub(x, y);
  return kind == Distance::euclidean ? hn::MulAdd(gap, gap, sum) : hn::Sub(sum, hn::Abs(gap));
}

/// Each coordinate takes two loads and `rows_at_once` broadcasts, for twice as many products.
template <Distance kind>
HWY_INLINE void multiply(const float* x, const float* left, const float* right, Index dimension,
                         float* out) {
  Floats sums[2 * rows_at_once];  // NOLINT(*-avoid-c-arrays)
#pragma GCC unroll 16
  for (Floats& sum : sums) sum = hn::Zero(floats);
  for (Index k = 0; k < dimension; ++k) {
    const Floats first = hn::LoadU(floats, left + k * group_blocks);
    const Floats second = hn::LoadU(floats, right + k * group_blocks);
#pragma GCC unroll 8
    for (Index i = 0; i < rows_at_once; ++i) {
      const Floats coordinate = hn::Set(floats, x[k * tile_width + i]);
      sums[2 * i] = add_term<kind>(sums[2 * i], coordinate, first);
      sums[2 * i + 1] = add_term<kind>(sums[2 * i + 1], coordinate, second);
    }
  }
#pragma GCC unroll 16
  for (Index k = 0; k < 2 * rows_at_once; ++k) {
    if constexpr (kind == Distance::euclidean) sums[k] = hn::Neg(hn::Sqrt(sums[k]));
    hn::Store(sums[k], floats, out + k / 2 * row_size + k % 2 * group_blocks);
  }
}

/// For each block in the lanes, the largest value[j] + s[j] of one row.
HWY_INLINE Floats highest(const float* s, const float* values, Index stride) {
  Floats best = hn::Add(hn::Load(floats, s), hn::LoadU(floats, values));
#pragma GCC unroll 8
  for (Index c = 1; c < tile_width; ++c) {
    best = hn::Max(best, hn::Add(hn::Load(floats, s + c * group_blocks),
                                 hn::LoadU(floats, values + c * stride)));
  }
  return best;
}

/// Few groups do. `first` is the group's first column.
HWY_NOINLINE void raise_peak(Sieve& sieve, Index row, const float* s, const float* lower,
                             Index first) {
  const Index stride = sieve.place(1, 0);
  for (Index lane = 0; lane < group_blocks; lane += float_lanes) {
    const Floats best = highest(s + lane, lower + lane, stride);
    if (hn::AllFalse(floats, hn::Gt(best, hn::Set(floats, sieve.peak[row])))) continue;
    const Floats top = hn::MaxOfLanes(floats, best);
    const Index block = lane + hn::FindFirstTrue(floats, hn::Eq(best, top));
    for (Index c = 0; c < tile_width; ++c) {
      const float value = s[c * group_blocks + block] + lower[c * stride + block];
      if (value <= sieve.peak[row]) continue;
      sieve.peak[row] = value;
      sieve.witnesses[row] = first + block * tile_width + c;
    }
  }
}

HWY_INLINE void write_codes(Floats depth, std::uint8_t* codes) {
  const hn::RebindToSigned<decltype(floats)> integers;
  const hn::Rebind<std::uint8_t, decltype(floats)> bytes;
  depth = hn::Min(hn::Max(depth, hn::Zero(floats)), hn::Set(floats, DepthCode::deepest));
  const auto code = hn::Sub(hn::BitCast(integers, hn::Add(depth, hn::Set(floats, 1))),
                            hn::Set(integers, DepthCode::one));
  hn::StoreU(hn::DemoteTo(bytes, hn::ShiftRight<DepthCode::shift>(code)), bytes, codes);
}

HWY_INLINE void measure(Sieve& sieve, const Similarities& s, const float* group, Index first,
                        std::uint8_t* codes) {
  constexpr Index parts = group_blocks / float_lanes;
  const float* upper = group + sieve.place(0, sieve.dimension);
  const Index stride = sieve.place(1, 0);
  Floats gaps[parts];  // NOLINT(*-avoid-c-arrays)
  for (Floats& gap : gaps) gap = hn::Set(floats, std::numeric_limits<float>::infinity());
  for (Index i = 0; i < tile_width; ++i) {
    const float* row = &s[i * row_size];
    Floats best[parts];  // NOLINT(*-avoid-c-arrays)
    Floats top = hn::Set(floats, sieve.peak[i]);
    for (Index k = 0; k < parts; ++k) {
      best[k] = highest(row + k * float_lanes, upper + k * float_lanes, stride);
      top = hn::Max(top, best[k]);
    }
    if (!hn::AllFalse(floats, hn::Gt(top, hn::Set(floats, sieve.peak[i]))))
      raise_peak(sieve, i, row, upper + group_blocks, first);
    const Floats floor = hn::Set(floats, sieve.peak[i] - sieve.margin[i]);
    for (Index k = 0; k < parts; ++k) gaps[k] = hn::Min(gaps[k], hn::Sub(floor, best[k]));
  }
  for (Index k = 0; k < parts; ++k)
    write_codes(hn::Mul(gaps[k], hn::Set(floats, sieve.rate)), codes + k * float_lanes);
}

template <Distance kind>
void sift_by(Sieve& sieve, const float* group, std::span<std::uint8_t> codes) {
  alignas(64) Similarities s;  // NOLINT(*-member-init)
  for (Index first = 0; first < std::ssize(codes); first += group_blocks) {
    for (Index c = 0; c < tile_width; c += 2) {
      for (Index lane = 0; lane < group_blocks; lane += float_lanes) {
        for (Index i = 0; i < tile_width; i += rows_at_once) {
          multiply<kind>(sieve.rows + i, group + sieve.place(c, 0) + lane,
                         group + sieve.place(c + 1, 0) + lane, sieve.dimension,
                         &s[i * row_size + c * group_blocks + lane]);
        }
      }
    }
    measure(sieve, s, group, first * tile_width, &codes[first]);
    group += sieve.group_size();
  }
}

void sift(Distance kind, Sieve& sieve, const float* groups, std::span<std::uint8_t> codes) {
  if (kind == Distance::euclidean) return sift_by<Distance::euclidean>(sieve, groups, codes);
  if (kind == Distance::cityblock) return sift_by<Distance::cityblock>(sieve, groups, codes);
  sift_by<Distance::squared>(sieve, groups, codes);
}

Sift* sift_routine() { return sift; }

}  // namespace
}  // namespace HWY_NAMESPACE
}  // namespace sknr::simd
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace sknr::simd {

HWY_EXPORT(sift_routine);

Sift& tuned_sift() { return *HWY_DYNAMIC_DISPATCH(sift_routine)(); }

}  // namespace sknr::simd
#endif
#endif
