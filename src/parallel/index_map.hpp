#pragma once

#include <memory>
#include <span>
#include <vector>

#include "parallel/halo.hpp"

namespace sknr {

/// Gives each of a rank's items an image in a distributed array. That is how the solver's order
/// maps onto the input's, copies of points onto the distinct ones, points onto their clusters, and
/// the rows that a rank computes onto those that ranks own. By default it is the identity.
///
/// An item's value is `width` doubles. Everything but the accessors is collective.
class IndexMap {
 public:
  IndexMap() = default;
  IndexMap(const Layout& to, std::span<const Index> images);

  [[nodiscard]] bool is_identity() const { return data_ == nullptr; }

  /// Gives each item the value of its image.
  [[nodiscard]] std::vector<double> fetch(std::span<const double> values, Index width = 1) const;
  [[nodiscard]] Rows fetch(RowsView values) const;

  /// A value for each of this rank's images, from those of its items. If the map is one to one,
  /// sums() undoes fetch().
  [[nodiscard]] std::vector<double> sums(std::span<const double> values) const;
  [[nodiscard]] Rows sums(RowsView values) const;
  [[nodiscard]] std::vector<double> maxima(std::span<const double> values) const;
  /// The plain mean stands in where the items have no weight.
  [[nodiscard]] std::vector<double> means(std::span<const double> values,
                                          std::span<const double> weights) const;
  /// Each item's part of the weight of its image, by the same rule.
  [[nodiscard]] std::vector<double> shares(std::span<const double> weights) const;

 private:
  struct Data {
    Halo halo;
    std::vector<std::int32_t> slots;  ///< Each item's image, in the halo.
  };
  std::shared_ptr<const Data> data_;
};

/// Indices travel as doubles, which hold them exactly.
template <class To, class From>
std::vector<To> converted(const std::vector<From>& values) {
  return {values.begin(), values.end()};
}

}  // namespace sknr
