// Fingerprints notice that an array has changed. They are no defence against forgery.
#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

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
  /// Adds consecutive bytes.
  void add(std::string_view text, Index first = 0);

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

/// This rank's part of each section of a text. A section is all ranks' parts, in rank order.
using TextSections = std::vector<std::string>;
/// Collective.
std::string fingerprint(const Communicator& comm, const TextSections& text);

}  // namespace sknr::store
