#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "cost/local_cost.hpp"

namespace sknr {

/// For each panel of a rank's rows, a set of the blocks of all columns. With very many blocks,
/// neighbouring panels share a set, so that the memory stays in proportion to the rows.
class BlockSets {
 public:
  static constexpr Index most_bytes_per_row = 256;

  BlockSets(Index panels, Index blocks);

  /// Adds the block first + k × stride wherever hits[k] is 1. Returns how many those are.
  Index add(Index panel, std::span<const std::uint8_t> hits, Index first, Index stride);
  void add_all(Index panel) { has_all_[panel] = true; }
  [[nodiscard]] bool has_all(Index panel) const { return has_all_[panel]; }
  [[nodiscard]] bool any_has_all() const;

  /// The union of the sets, rising.
  [[nodiscard]] std::vector<Block> all_blocks() const;
  /// Selects those of a panel's rows, by their places in `kept`, which must have all_blocks().
  /// `every` serves the panels that have all. It borrows the sets.
  [[nodiscard]] std::unique_ptr<Screen> screen(Blocks kept, std::unique_ptr<Screen> every) const;

 private:
  class Lookup;

  [[nodiscard]] Index first_word(Index panel) const { return panel / panels_per_set_ * words_; }

  Index blocks_;
  Index words_;  ///< In a set, which has a bit for each block.
  Index panels_per_set_;
  std::vector<std::uint64_t> bits_;
  std::vector<bool> has_all_;
};

}  // namespace sknr
