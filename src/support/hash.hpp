#pragma once

#include <cstdint>

namespace sknr {

/// 2⁶⁴ / φ. Its multiples, modulo 2⁶⁴, are as evenly spread as any number's.
inline constexpr std::uint64_t golden_ratio = 0x9e3779b97f4a7c15;

/// Scrambles 64 bits one to one: the output function of Vigna's SplitMix64. A choice that it makes
/// from an item's global index looks random, and is the same on any number of ranks. Stored
/// fingerprints depend on it, so it never changes.
constexpr std::uint64_t scramble(std::uint64_t bits) {
  bits += golden_ratio;
  bits = (bits ^ bits >> 30) * 0xbf58476d1ce4e5b9;
  bits = (bits ^ bits >> 27) * 0x94d049bb133111eb;
  return bits ^ bits >> 31;
}

}  // namespace sknr
