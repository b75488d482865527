#pragma once

#include <cstdint>
#include <vector>

#include "parallel/communicator.hpp"

namespace sknr {

/// Where an item of a distributed array lives. By default, nowhere.
struct Address {
  std::int32_t rank = -1;
  std::int32_t index = 0;  ///< Among that rank's own items.

  [[nodiscard]] bool exists() const { return rank >= 0; }
  bool operator==(const Address&) const = default;
};

/// How a distributed array is split: each rank owns a range of it, in rank order. A vector "over" a
/// layout is the rank's own range of it.
class Layout {
 public:
  /// In which this rank owns `count` items. Collective.
  static Layout of(const Communicator& comm, Index count);
  /// An even split into whole units, over as many ranks as get `least` items each.
  static Layout even(const Communicator& comm, Index size, Index least = 1);

  [[nodiscard]] const Communicator& comm() const { return comm_; }
  [[nodiscard]] Index size() const { return starts_.back(); }
  [[nodiscard]] Range range(int rank) const { return {starts_[rank], starts_[rank + 1]}; }
  [[nodiscard]] Range own() const { return range(comm_.rank()); }
  [[nodiscard]] Address address(Index item) const;
  /// A power of two, at whose multiples the ranges begin. In an even split it is at least 32.
  [[nodiscard]] Index unit() const { return unit_; }

 private:
  explicit Layout(Communicator comm) : comm_(std::move(comm)) {}

  Communicator comm_;
  std::vector<Index> starts_{0};
  Index unit_ = 1;
};

}  // namespace sknr
