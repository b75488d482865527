// Highway compiles this file once for each instruction set, and picks one at run time.
#include "simd/factor_routines.hpp"

#ifndef SKNR_HAVE_HIGHWAY

const sknr::simd::FactorRoutines& sknr::simd::tuned_factors() { return plain_factors(); }

#else

#include <limits>

#include "simd/targets.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "simd/factors_tuned.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "simd/vectors-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace sknr::simd {
namespace HWY_NAMESPACE {
namespace {

/// Within one row of a brick.
constexpr hn::CappedTag<double, brick_width> run_tag;
constexpr auto run_lanes = static_cast<Index>(hn::MaxLanes(run_tag));
/// The vectors that hold a value for each of eight points or lines.
constexpr Index parts = tile_width / lanes;

#define SKNR_EACH_PART(v) _Pragma("GCC unroll 8") for (Index v = 0; (v) < parts; ++(v))
#define SKNR_EACH_OF_RUN(k) _Pragma("GCC unroll 4") for (Index k = 0; (k) < brick_width; ++(k))

/// Reads the scaled lattice into the window's values, or adds the scaled values to it.
template <bool reading>
void copy_scaled(const Window& given, const double* levels, const double* from, double* to) {
  constexpr hn::RebindToUnsigned<decltype(run_tag)> integers;
  const Window window = given;  // A copy, which the stores cannot alias.
  const auto sign = hn::Set(run_tag, window.sign);
  for (Index a = 0, at = 0; a < window.size[0]; ++a) {
    for (Index b = 0; b < window.size[1]; ++b) {
      const Window::Row row = window.row(a, b);
      const auto outer_power = hn::Set(run_tag, window.powers[0][a] + window.powers[1][b]);
      const auto outer = hn::Set(run_tag, window.mantissas[0][a] * window.mantissas[1][b]);
      for (Index c = 0; c < window.size[2]; c += run_lanes, at += run_lanes) {
        const Index place = row.place(c) + (run_lanes < brick_width ? c % brick_width : 0);
        const auto power =
            hn::MulAdd(hn::LoadU(run_tag, levels + place), sign,
                       hn::Add(outer_power, hn::LoadU(run_tag, window.powers[2] + c)));
        // The sum leaves the biased power in its low bits, from where it moves to the exponent's.
        const auto biased = hn::BitCast(integers, hn::Add(power, hn::Set(run_tag, 0x1p52 + 1023)));
        const auto scale =
            hn::Mul(hn::IfThenElseZero(hn::Gt(power, hn::Set(run_tag, least_node_power)),
                                       hn::BitCast(run_tag, hn::ShiftLeft<52>(biased))),
                    hn::Mul(outer, hn::LoadU(run_tag, window.mantissas[2] + c)));
        if constexpr (reading) {
          hn::StoreU(hn::Mul(scale, hn::LoadU(run_tag, from + place)), run_tag, to + at);
        } else {
          hn::StoreU(
              hn::MulAdd(scale, hn::LoadU(run_tag, from + at), hn::LoadU(run_tag, to + place)),
              run_tag, to + place);
        }
      }
    }
  }
}

/// Horner's rule on each axis. The lanes are points, and the nodes of a run give independent sums.
PerRow gather(const std::array<Index, 3>& size, const double* values, const Ratios& ratios) {
  constexpr Index together = std::min<Index>(parts, 2);
  PerRow sums;
  for (Index first = 0; first < tile_width; first += together * lanes) {
    // NOLINTBEGIN(*-avoid-c-arrays)
    Vector r1[together];
    Vector total[together];
    Vector plane[together];
    Vector columns[brick_width][together];
    // NOLINTEND(*-avoid-c-arrays)
#define SKNR_EACH_VECTOR(v) _Pragma("GCC unroll 2") for (Index v = 0; (v) < together; ++(v))
    SKNR_EACH_VECTOR(v) {
      r1[v] = load(&ratios[1][first + v * lanes]);
      total[v] = hn::Zero(tag);
    }
    for (Index a = size[0] - 1; a >= 0; --a) {
      SKNR_EACH_VECTOR(v) plane[v] = hn::Zero(tag);
      for (Index c = size[2] - brick_width; c >= 0; c -= brick_width) {
        SKNR_EACH_OF_RUN(k) SKNR_EACH_VECTOR(v) columns[k][v] = hn::Zero(tag);
        for (Index b = size[1] - 1; b >= 0; --b) {
          const double* run = values + (a * size[1] + b) * size[2] + c;
          SKNR_EACH_OF_RUN(k) {
            const Vector value = hn::Set(tag, run[brick_width - 1 - k]);
            SKNR_EACH_VECTOR(v) columns[k][v] = hn::MulAdd(columns[k][v], r1[v], value);
          }
        }
        SKNR_EACH_VECTOR(v) {
          const Vector r2 = load(&ratios[2][first + v * lanes]);
          SKNR_EACH_OF_RUN(k) plane[v] = hn::MulAdd(plane[v], r2, columns[k][v]);
        }
      }
      SKNR_EACH_VECTOR(v) {
        total[v] = hn::MulAdd(total[v], load(&ratios[0][first + v * lanes]), plane[v]);
      }
    }
    SKNR_EACH_VECTOR(v) save(total[v], &sums[first + v * lanes]);
#undef SKNR_EACH_VECTOR
  }
  return sums;
}

/// One vector's width of a plane: values[b, c] += Σ_p rows[b][p] columns[p][c], from column c on.
template <class Tag>
HWY_INLINE void add_strip(Tag width, const std::array<Index, 3>& size, const PerRow* rows,
                          const double* columns, double* values) {
  hn::Vec<Tag> held[tile_width];  // NOLINT(*-avoid-c-arrays)
  SKNR_EACH_ROW(p) held[p] = hn::LoadU(width, columns + p * widest_window);
  const Index stride = size[2];
  for (const PerRow* end = rows + size[1]; rows < end; ++rows, values += stride) {
    auto even = hn::MulAdd(hn::Set(width, (*rows)[0]), held[0], hn::LoadU(width, values));
    auto odd = hn::Mul(hn::Set(width, (*rows)[1]), held[1]);
#pragma GCC unroll 3
    for (Index p = 2; p < tile_width; p += 2) {
      even = hn::MulAdd(hn::Set(width, (*rows)[p]), held[p], even);
      odd = hn::MulAdd(hn::Set(width, (*rows)[p + 1]), held[p + 1], odd);
    }
    hn::StoreU(hn::Add(even, odd), width, values);
  }
}

/// The lanes are nodes along the last axis.
void spread(const std::array<Index, 3>& size, const PerRow& weights, const Ratios& ratios,
            double* values) {
  // NOLINTBEGIN(*-member-init)
  alignas(64) std::array<double, tile_width * widest_window> columns;  // r₂ᶜ
  alignas(64) std::array<PerRow, widest_window> rows;                  // weights r₀ᵃ r₁ᵇ
  // NOLINTEND(*-member-init)
  for (Index p = 0; p < tile_width; ++p) {
    const double r = ratios[2][p];
    const std::array<double, brick_width> first{1, r, r * r, r * r * r};
    const auto step = hn::Set(run_tag, r * r * (r * r));
    for (Index k = 0; k < brick_width; k += run_lanes) {
      auto powers = hn::LoadU(run_tag, &first[k]);
      for (Index c = k; c < size[2]; c += brick_width, powers = hn::Mul(powers, step))
        hn::StoreU(powers, run_tag, &columns[p * widest_window + c]);
    }
  }
  SKNR_EACH_PART(v) {
    const Vector r1 = load(&ratios[1][v * lanes]);
    Vector row = load(&weights[v * lanes]);
    for (Index b = 0; b < size[1]; ++b, row = hn::Mul(row, r1)) save(row, &rows[b][v * lanes]);
  }
  for (Index a = 0; a < size[0]; ++a, values += size[1] * size[2]) {
    Index c = 0;
    for (; c + lanes <= size[2]; c += lanes)
      add_strip(tag, size, rows.data(), &columns[c], values + c);
    if (c < size[2]) add_strip(run_tag, size, rows.data(), &columns[c], values + c);
    if (a + 1 == size[0]) break;
    SKNR_EACH_PART(v) {
      const Vector r0 = load(&ratios[0][v * lanes]);
      for (Index b = 0; b < size[1]; ++b)
        save(hn::Mul(load(&rows[b][v * lanes]), r0), &rows[b][v * lanes]);
    }
  }
}

HWY_INLINE Vector line_cost(const Lines& lines, const Band& band, Index k) {
  const double gap = band.position - lines.positions[k];
  return hn::Set(tag, band.factor * gap * gap);
}

template <class Real, int degree>
Index band_to(const Lines& lines, const Band& band, double* peak, double* top, std::int32_t* inputs,
              Real* entries) {
  // NOLINTBEGIN(*-avoid-c-arrays)
  Vector peaks[parts];
  Vector tops[parts];
  // NOLINTEND(*-avoid-c-arrays)
  SKNR_EACH_PART(v) peaks[v] = tops[v] = hn::Set(tag, -std::numeric_limits<double>::infinity());
  for (Index k = band.inputs.begin; k < band.inputs.end; ++k) {
    const Vector cost = line_cost(lines, band, k);
    SKNR_EACH_PART(v) {
      const Index at = k * tile_width + v * lanes;
      peaks[v] = hn::Max(peaks[v], hn::Sub(load(lines.scores + at), cost));
      tops[v] = hn::Max(tops[v], hn::Sub(load(lines.potential + at), cost));
    }
  }
  SKNR_EACH_PART(v) {
    save(peaks[v], peak + v * lanes);
    save(tops[v], top + v * lanes);
  }

  const Vector rate = hn::Set(tag, std::numbers::log2e / band.epsilon);
  const Vector window = hn::Set(tag, band.cutoff * band.epsilon);
  Index kept = 0;
  for (Index k = band.inputs.begin; k < band.inputs.end; ++k) {
    const Vector cost = line_cost(lines, band, k);
    hn::Mask<decltype(tag)> alive[parts];  // NOLINT(*-avoid-c-arrays)
    bool any = false;
    SKNR_EACH_PART(v) {
      alive[v] = hn::Gt(hn::Sub(load(lines.potential + k * tile_width + v * lanes), cost),
                        hn::Sub(peaks[v], window));
      any |= !hn::AllFalse(tag, alive[v]);
    }
    if (!any) continue;
    SKNR_EACH_PART(v) {
      const Vector excess =
          hn::Sub(hn::Sub(load(lines.scores + k * tile_width + v * lanes), peaks[v]), cost);
      save(hn::IfThenElseZero(alive[v], exp2<degree>(hn::Mul(excess, rate))),
           entries + kept * tile_width + v * lanes);
    }
    inputs[kept++] = static_cast<std::int32_t>(k);
  }
  return kept;
}

template <class Real>
Index band(const Lines& lines, const Band& band, double* peak, double* top, std::int32_t* inputs,
           Real* entries) {
  return band_to < Real, sizeof(Real) == sizeof(float)
                             ? 7
                             : 12 > (Lines(lines), Band(band), peak, top, inputs, entries);
}

template <class Real>
void multiply(const LineMatrix<Real>& matrix, const double* x, double* y) {
  const auto [starts, inputs, entries] = matrix;
  for (Index o = 0; o + 1 < std::ssize(starts); ++o, y += tile_width) {
    Vector sums[parts];  // NOLINT(*-avoid-c-arrays)
    SKNR_EACH_PART(v) sums[v] = hn::Zero(tag);
    for (Index k = starts[o], end = starts[o + 1]; k < end; ++k) {
      SKNR_EACH_PART(v) {
        sums[v] = hn::MulAdd(load(entries + k * tile_width + v * lanes),
                             load(x + inputs[k] * tile_width + v * lanes), sums[v]);
      }
    }
    SKNR_EACH_PART(v) save(sums[v], y + v * lanes);
  }
}

template <class Real>
void add_transposed(const LineMatrix<Real>& matrix, const double* y, double* x) {
  const auto [starts, inputs, entries] = matrix;
  for (Index o = 0; o + 1 < std::ssize(starts); ++o, y += tile_width) {
    Vector weights[parts];  // NOLINT(*-avoid-c-arrays)
    SKNR_EACH_PART(v) weights[v] = load(y + v * lanes);
    for (Index k = starts[o], end = starts[o + 1]; k < end; ++k) {
      double* sums = x + inputs[k] * tile_width;
      SKNR_EACH_PART(v) {
        save(hn::MulAdd(load(entries + k * tile_width + v * lanes), weights[v],
                        load(sums + v * lanes)),
             sums + v * lanes);
      }
    }
  }
}

template <class Real>
constexpr LineRoutines<Real> line_routines{band<Real>, multiply<Real>, add_transposed<Real>};

const FactorRoutines* factor_routines() {
  static const FactorRoutines table{copy_scaled<true>,    copy_scaled<false>,   gather, spread,
                                    line_routines<float>, line_routines<double>};
  return &table;
}

}  // namespace
}  // namespace HWY_NAMESPACE
}  // namespace sknr::simd
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace sknr::simd {

HWY_EXPORT(factor_routines);

const FactorRoutines& tuned_factors() { return *HWY_DYNAMIC_DISPATCH(factor_routines)(); }

}  // namespace sknr::simd
#endif
#endif
