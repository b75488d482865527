// Copies of a point have the same costs, and so the same potential. A solve needs only one of them,
// with the weight of them all.
#pragma once

#include <span>
#include <vector>

#include "parallel/communicator.hpp"

namespace sknr {

/// A map from a side's points onto its distinct ones. By default they are the same.
class Duplicates {
 public:
  Duplicates() = default;
  /// Point i is a copy of the distinct point images[i].
  explicit Duplicates(std::vector<Index> images);

  [[nodiscard]] bool any() const { return !images_.empty(); }
  [[nodiscard]] Index image(Index point) const { return any() ? images_[point] : point; }

  /// A value for each distinct point, from those of its copies.
  [[nodiscard]] std::vector<double> sums(std::span<const double> values) const;
  /// The plain mean stands in where the copies have no weight.
  [[nodiscard]] std::vector<double> means(std::span<const double> values,
                                          std::span<const double> weights) const;
  /// Gives each point the value of its distinct one.
  [[nodiscard]] std::vector<double> expanded(std::vector<double> values) const;

 private:
  std::vector<Index> images_;
  Index distinct_ = 0;
};

/// Finds the points that are equal in every coordinate, and numbers the distinct ones by their
/// first copy. Every rank gives all the points, and searches a share of them. Collective.
Duplicates find_duplicates(const Communicator& comm, RowsView points);

}  // namespace sknr
