// Fingerprints notice that an array has changed. They are no defence against forgery.
#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <string_view>

#include "parallel/communicator.hpp"
#include "sknr/rows.hpp"

namespace sknr::store {

/// The sum, modulo 2⁶⁴, of a hash of each entry's position and bits. A sum does not depend on how
/// the entries are split over blocks or ranks. Results store it, so the formula never changes.
class Fingerprint {
 public:
  /// Adds consecutive entries; `first` counts row by row through the whole array.
  void add(Index first, std::span<const double> values);
  void add(Index position, std::uint64_t bits);
  void add(std::string_view text);

  /// Of what this rank added.
  [[nodiscard]] std::uint64_t value() const { return sum_; }
  /// Of what all ranks added. Collective.
  [[nodiscard]] std::uint64_t total(const Communicator& comm) const;
  /// The same with the array's width, in hexadecimal. Collective.
  [[nodiscard]] std::string finish(const Communicator& comm, Index columns) const;

 private:
  std::uint64_t sum_ = 0;
};

/// Of an array whose rows are split over ranks in any way. Collective.
std::string fingerprint(const Communicator& comm, RowsView rows);
std::string fingerprint(const Communicator& comm, const SparseRows& rows);

/// The values as a matrix of one column.
inline RowsView as_column(std::span<const double> values) {
  return {static_cast<Index>(values.size()), 1, values.data()};
}

/// Scrambles 64 bits one to one: the output function of Vigna's SplitMix64.
constexpr std::uint64_t scramble(std::uint64_t bits) {
  bits += 0x9e3779b97f4a7c15;
  bits = (bits ^ (bits >> 30)) * 0xbf58476d1ce4e5b9;
  bits = (bits ^ (bits >> 27)) * 0x94d049bb133111eb;
  return bits ^ (bits >> 31);
}

}  // namespace sknr::store
