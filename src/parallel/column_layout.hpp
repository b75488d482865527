#pragma once

#include <span>
#include <vector>

#include "parallel/halo.hpp"

namespace sknr {

/// Where vectors over the kernel's columns live: each rank owns a range of them. A pass works in
/// buffers of all the columns, and exchanges those that the rank's rows touch. Everything but the
/// accessors is collective.
class ColumnLayout {
 public:
  /// `touched` must rise.
  ColumnLayout(const Communicator& comm, Index columns, std::vector<Index> touched = {});

  [[nodiscard]] const Communicator& comm() const { return halo_.comm(); }
  [[nodiscard]] Index columns() const { return ends_.back(); }
  [[nodiscard]] Range owned(int rank) const { return {ends_[rank], ends_[rank + 1]}; }
  [[nodiscard]] Range owned() const { return owned(comm().rank()); }
  [[nodiscard]] Address address(Index column) const;

  /// Fills a buffer's touched columns from an owned vector.
  void spread(std::span<const double> values, std::span<double> buffer) const;
  /// Sums the ranks' buffers into an owned vector, and leaves them zero.
  [[nodiscard]] std::vector<double> collect(std::span<double> buffer) const;

  [[nodiscard]] double dot(std::span<const double> x, std::span<const double> y) const {
    return comm().sum(sknr::dot(x, y));
  }

 private:
  Halo make_halo(const Communicator& comm, Index columns);

  std::vector<Index> ends_{0};
  std::vector<Index> ghosts_;  ///< The touched columns that other ranks own.
  Halo halo_;
};

}  // namespace sknr
