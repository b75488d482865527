#pragma once

#include <petscsf.h>

#include <cstdint>
#include <span>
#include <vector>

#include "parallel/communicator.hpp"
#include "sknr/handle.hpp"

namespace sknr {

/// Where an item of a distributed array lives. By default, nowhere.
struct Address {
  std::int32_t rank = -1;
  std::int32_t index = 0;  ///< Among that rank's own items.

  [[nodiscard]] bool exists() const { return rank >= 0; }
  bool operator==(const Address&) const = default;
};

/// A PetscSF for arrays that hold a rank's own items, and then ghosts: copies of other ranks'
/// items. Everything but the accessors is collective.
class Halo {
 public:
  Halo(Communicator comm, Index owned, std::span<const Address> ghosts);

  [[nodiscard]] const Communicator& comm() const { return comm_; }
  [[nodiscard]] Index owned() const { return owned_; }
  /// Of an array with its ghosts.
  [[nodiscard]] Index size() const { return size_; }

  /// Copies each item to its ghosts.
  template <class Item>
  void fill_ghosts(std::vector<Item>& items) const {
    static_assert(sizeof(Item) == sizeof(std::int64_t) && std::is_trivially_copyable_v<Item>);
    broadcast(items.data(), items.data() + owned_);
  }
  /// Adds each ghost to its item.
  void add_ghosts(std::vector<double>& values) const;

 private:
  void broadcast(const void* own, void* ghosts) const;

  Communicator comm_;
  Index owned_;
  Index size_;
  Handle<PetscSF> forest_;  ///< Null on one rank.
  Traffic per_exchange_;
};

}  // namespace sknr
