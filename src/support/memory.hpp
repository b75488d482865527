#pragma once

#include <cstddef>
#include <filesystem>
#include <memory>
#include <optional>
#include <vector>

#include "sknr/rows.hpp"

namespace sknr {

/// This process's resident size now, and at its peak, in bytes.
Index resident_bytes();
Index peak_resident_bytes();

/// Room that starts on a cache line, so that no vector load straddles two. Large pieces come from
/// the system and go back to it: in the heap, each would leave a hole too small for the next.
void* allocate_lines(std::size_t bytes);
void free_lines(void* lines, std::size_t bytes);

template <class Item>
struct LineAllocator {
  using value_type = Item;

  LineAllocator() = default;
  template <class Other>
  LineAllocator(const LineAllocator<Other>& /*other*/) {}

  Item* allocate(std::size_t count) {
    return static_cast<Item*>(allocate_lines(count * sizeof(Item)));
  }
  void deallocate(Item* items, std::size_t count) { free_lines(items, count * sizeof(Item)); }
  bool operator==(const LineAllocator&) const = default;
};

using AlignedVector = std::vector<double, LineAllocator<double>>;

/// The bytes that are free on this node, within the limits of this process's control groups. `root`
/// is where /proc and /sys are.
Index free_on_node(const std::filesystem::path& root = "/");

struct MemoryBudget {
  MemoryBudget(Index most, std::optional<Index> left_free = {}) : bytes(most), reserve(left_free) {}

  Index bytes;
  std::optional<Index> reserve;  ///< What must stay free on the node, whoever takes the rest.
  Index spare = 0;               ///< Beyond `bytes`: it may be set aside, but is never handed out.
};

/// Hands out memory in order from huge pages, up to a budget. Clearing it keeps the pages, since
/// faulting them in again costs as much as filling them.
class Arena {
 public:
  explicit Arena(MemoryBudget budget) : budget_(budget) {}

  /// Rounds up to whole cache lines.
  static constexpr Index whole_lines(Index bytes) { return (bytes + 63) / 64 * 64; }

  /// Room that starts on a cache line; null if it is beyond the budget.
  [[nodiscard]] std::byte* allocate(Index bytes);
  void clear();
  /// While it is empty: leaves `bytes` of the budget to others, in place of what it last left them.
  /// Returns false if there are not so many.
  [[nodiscard]] bool set_aside(Index bytes);

  [[nodiscard]] Index used() const { return used_; }
  /// The most that set_aside() can give.
  [[nodiscard]] Index budget() const { return budget_.bytes; }

 private:
  struct Unmap {
    Index bytes;
    void operator()(std::byte* pages) const;
  };
  using Chunk = std::unique_ptr<std::byte, Unmap>;

  bool grow(Index bytes);

  MemoryBudget budget_;
  Index aside_ = 0;
  Index mapped_ = 0;
  Index used_ = 0;
  std::vector<Chunk> chunks_;
  std::size_t current_ = 0;
  Index offset_ = 0;
};

}  // namespace sknr
