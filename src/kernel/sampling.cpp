#include "kernel/sampling.hpp"

#include "support/hash.hpp"

namespace sknr {
namespace {

/// A row reads the table from a random place among the first `offsets`, and column j at j modulo
/// `period` from there. Two rows seldom share a place, and the table stays in cache.
constexpr Index offsets = 16384;
constexpr Index period = 32768;

/// Each run of 16 has one U from each sixteenth of (0, 1), which steadies the rows' sums. Within a
/// sixteenth, U advances by the golden ratio from run to run, so that even a short table has the
/// right number of the small ones that faint entries need.
std::vector<double> stratified_noise() {
  constexpr std::uint64_t strata = 16;
  std::vector<double> noise(offsets + period);
  for (std::uint64_t k = 0; k < noise.size(); ++k) {
    const std::uint64_t shuffle = scramble(k / strata);
    const std::uint64_t stratum = (k % strata * (shuffle >> 32 | 1) + shuffle) % strata;
    const std::uint64_t turn = k / strata * golden_ratio + scramble(stratum);
    const double within = (static_cast<double>(turn >> 11) + 0.5) * 0x1p-53;
    noise[k] = strata / (static_cast<double>(stratum) + within);
  }
  return noise;
}

}  // namespace

Noise::Noise(const ColumnExchange& columns) {
  for (const simd::Block block : columns.blocks())
    places_.push_back(static_cast<std::int32_t>(block * simd::tile_width % period));
}

const double* Noise::table(Index name) {
  static const std::vector<double> noise = stratified_noise();
  return &noise[scramble(name) % offsets];
}

}  // namespace sknr
