#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <span>
#include <unordered_map>
#include <vector>

#include "kernel/factors/lattice/patches.hpp"
#include "parallel/halo.hpp"
#include "simd/factor_routines.hpp"

namespace sknr {

/// The part of the lattice that a rank's windows meet. A field is a value for each node of it,
/// brick by brick. A brick that several ranks meet is held by each of them.
class Bricks {
 public:
  explicit Bricks(Index dimension);

  /// Appends the numbers of a window's bricks, as simd::Window lists them.
  void add(const NodeBox& window, std::vector<std::int32_t>& numbers);
  /// Finds those that other ranks have too. No more may be added. Collective.
  void share(const Communicator& comm);

  /// The length of a field.
  [[nodiscard]] Index nodes() const { return count_ * brick_size(); }
  /// Without its scales and its bricks.
  [[nodiscard]] simd::Window shape_of(const NodeBox& window) const;

  /// Gives every copy of a node the sum or the maximum of all copies. Collective.
  void combine(std::span<double> field, MPI_Op op) const;

 private:
  using Key = std::array<std::int32_t, axes>;
  struct Hash {
    std::size_t operator()(const Key& key) const noexcept;
  };

  [[nodiscard]] Index brick_size() const { return simd::brick_width << (shifts_[0] + shifts_[1]); }

  std::array<Index, 2> shifts_;
  std::unordered_map<Key, std::int32_t, Hash> numbers_;
  Index count_ = 0;
  std::vector<std::int32_t> shared_;
  std::optional<Halo> halo_;  ///< The shared bricks are its ghosts.
};

}  // namespace sknr
