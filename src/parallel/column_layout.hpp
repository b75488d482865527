#pragma once

#include <petscsf.h>

#include <cstdint>
#include <span>
#include <vector>

#include "parallel/communicator.hpp"
#include "sknr/handle.hpp"

namespace sknr {

/// Where vectors over the kernel's columns live. Each rank owns a range of the columns, and holds
///
///  - replicated: whole vectors, so that a pass needs one allreduce and nothing else; or
///  - distributed: only what it owns, and a pass exchanges the columns that its rows touch.
///
/// A pass works in buffers of all the columns, of which only the touched ones mean anything.
/// On unlike processors, the copies of a replicated vector drift apart by rounding. So whatever
/// decides a branch must be reduced from the owned parts. Everything but the accessors is
/// collective.
class ColumnLayout {
 public:
  /// Replicated.
  ColumnLayout(Communicator comm, Index columns);
  /// Distributed. `touched` lists the columns that this rank's rows reach, in rising order.
  ColumnLayout(Communicator comm, Index columns, std::vector<PetscInt> touched);

  [[nodiscard]] const Communicator& comm() const { return comm_; }
  [[nodiscard]] Index columns() const { return columns_; }
  [[nodiscard]] bool replicated() const { return forest_.get() == nullptr; }
  [[nodiscard]] Range owned(int rank) const;
  [[nodiscard]] Range owned() const { return owned(comm_.rank()); }
  [[nodiscard]] int owner(Index column) const;
  [[nodiscard]] Range held() const { return replicated() ? Range{0, columns_} : owned(); }

  /// Fills a buffer's touched columns from a held vector.
  void spread(std::span<const double> values, std::span<double> buffer) const;
  /// Zeroes a buffer's touched columns.
  void clear(std::span<double> buffer) const;
  /// Sums the ranks' buffers into a held vector, and their `scalars` in place. The buffer must have
  /// room for the scalars after its columns.
  void collect(std::span<double> buffer, std::span<double> values, std::span<double> scalars) const;

  [[nodiscard]] double dot(std::span<const double> x, std::span<const double> y) const;

  /// The owned part of a held vector. Not collective.
  [[nodiscard]] std::span<const double> own(std::span<const double> values) const;
  /// A held vector from its owned part.
  [[nodiscard]] std::vector<double> hold(std::span<const double> own) const;
  /// A whole vector from its held part.
  [[nodiscard]] std::vector<double> whole(std::span<const double> values) const;

 private:
  Communicator comm_;
  Index columns_;
  std::vector<Index> ends_;
  std::vector<PetscInt> touched_;
  Handle<PetscSF> forest_;
  Traffic per_exchange_;
};

}  // namespace sknr
