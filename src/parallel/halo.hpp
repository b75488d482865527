#pragma once

#include <petscsf.h>

#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "parallel/layout.hpp"
#include "sknr/handle.hpp"

namespace sknr {

class ThreadHalo;

/// Joins the items that ranks own to their ghosts, the copies that other ranks hold. A PetscSF does
/// that with a message for each neighbour. If the neighbours are many and the items few, it is
/// quicker to give every item to every rank, in log(ranks) messages. Everything but the accessors
/// is collective.
class Halo {
 public:
  /// Ghost k has the place places[k] among the ghosts, or k if there are no `places`.
  Halo(Communicator comm, Index owned, std::span<const Address> ghosts,
       std::span<const PetscInt> places = {});

  [[nodiscard]] const Communicator& comm() const { return comm_; }
  [[nodiscard]] Index owned() const { return owned_; }
  /// Of an array of the rank's own items, and then its ghosts.
  [[nodiscard]] Index size() const { return size_; }

  /// Copies each item, which is `width` words of eight bytes, to its ghosts.
  void broadcast(const void* own, void* ghosts, Index width = 1) const;
  /// Combines each ghost into its item, by a sum or a maximum.
  void reduce(const double* ghosts, double* own, Index width = 1, MPI_Op op = MPI_SUM) const;

  /// The same two within one array.
  template <class Item>
  void fill_ghosts(std::vector<Item>& items) const {
    static_assert(sizeof(Item) == sizeof(double) && std::is_trivially_copyable_v<Item>);
    broadcast(items.data(), items.data() + owned_);
  }
  void add_ghosts(std::vector<double>& values) const {
    reduce(values.data() + owned_, values.data());
  }

 private:
  void plant(std::span<const Address> ghosts, std::span<const PetscInt> places) const;
  /// How many words each rank has, if all should go to all; otherwise none, and the forest is
  /// ready.
  [[nodiscard]] std::vector<Index> prepare(Index width) const;

  Communicator comm_;
  Index owned_;
  Index size_;
  std::shared_ptr<const ThreadHalo> on_threads_;  ///< If there is one, it does everything.
  Traffic per_exchange_;
  mutable Handle<PetscSF> forest_;  ///< Made when it is first needed, and never on one rank.

  Index most_words_ = 0;       ///< That go from all to all.
  std::vector<Index> firsts_;  ///< Of each rank's items among all.
  /// Each ghost's item among all, and its place. They are kept only if the items are that few.
  std::vector<PetscInt> items_;
  std::vector<PetscInt> places_;
};

}  // namespace sknr
