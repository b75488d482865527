// What the tuned loops share. Highway includes it once for each instruction set, so its guard
// toggles.
#if defined(SKNR_VECTORS_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef SKNR_VECTORS_INL
#undef SKNR_VECTORS_INL
#else
#define SKNR_VECTORS_INL
#endif

#include <hwy/highway.h>

#include <numbers>

#include "simd/routines.hpp"

// Unrolled, so that a value for each row stays in a register.
#define SKNR_EACH_ROW(row) _Pragma("GCC unroll 8") for (Index row = 0; (row) < tile_width; ++(row))

HWY_BEFORE_NAMESPACE();
namespace sknr::simd {
namespace HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;
constexpr hn::CappedTag<double, tile_width> tag;
constexpr hn::Rebind<float, decltype(tag)> float_tag;
constexpr auto lanes = static_cast<Index>(hn::MaxLanes(tag));
using Vector = hn::Vec<decltype(tag)>;

/// A vector for each row of a panel.
struct Stack {
  explicit Stack(double value) { SKNR_EACH_ROW(i) rows[i] = hn::Set(tag, value); }
  explicit Stack(const PerRow& values) { SKNR_EACH_ROW(i) rows[i] = hn::Set(tag, values[i]); }
  Vector& operator[](Index row) { return rows[row]; }

  PerRow sums() {
    PerRow result;
    SKNR_EACH_ROW(i) result[i] = hn::GetLane(hn::SumOfLanes(tag, rows[i]));
    return result;
  }

  Vector rows[tile_width];  // NOLINT(*-avoid-c-arrays): std::array drops the target's attributes.
};

HWY_INLINE Vector widen(Vector values) { return values; }
HWY_INLINE Vector widen(hn::Vec<decltype(float_tag)> values) { return hn::PromoteTo(tag, values); }
HWY_INLINE Vector load(const double* from) { return hn::LoadU(tag, from); }
HWY_INLINE Vector load(const float* from) { return widen(hn::LoadU(float_tag, from)); }
HWY_INLINE void save(Vector values, double* to) { hn::StoreU(values, tag, to); }
HWY_INLINE void save(Vector values, float* to) {
  hn::StoreU(hn::DemoteTo(float_tag, values), float_tag, to);
}

HWY_INLINE std::uint64_t bits(hn::Mask<decltype(tag)> mask) {
  std::array<std::uint8_t, 8> bytes{};
  hn::StoreMaskBits(tag, mask, bytes.data());
  return bytes[0];
}

/// 2^x for |x| < 1022: 2^round(x) from the exponent bits, and the rest by its Taylor series.
template <int degree>
HWY_INLINE Vector exp2(Vector x) {
  static constexpr auto taylor = [] {
    std::array<double, degree + 1> terms{1};
    for (int k = 1; k <= degree; ++k) terms[k] = terms[k - 1] * std::numbers::ln2 / k;
    return terms;
  }();
  const Vector shifter = hn::Set(tag, 0x1.8p52);  // Adding it leaves round(x) in the low bits.
  const Vector shifted = hn::Add(x, shifter);
  const Vector rest = hn::Sub(x, hn::Sub(shifted, shifter));
  Vector series = hn::Set(tag, taylor[degree]);
#pragma GCC unroll 12
  for (int k = degree - 1; k >= 0; --k) series = hn::MulAdd(series, rest, hn::Set(tag, taylor[k]));
  const hn::RebindToUnsigned<decltype(tag)> integers;
  const auto power = hn::ShiftLeft<52>(hn::BitCast(integers, shifted));
  return hn::BitCast(tag, hn::Add(hn::BitCast(integers, series), power));
}

}  // namespace HWY_NAMESPACE
}  // namespace sknr::simd
HWY_AFTER_NAMESPACE();

#endif
