#pragma once

#include <span>
#include <vector>

#include "sknr/rows.hpp"

namespace sknr {

/// A map from a side's points onto fewer: its distinct points, or its clusters. By default it is
/// the identity.
class Merging {
 public:
  Merging() = default;
  /// Point i goes to images[i].
  explicit Merging(std::vector<Index> images);

  [[nodiscard]] bool any() const { return !images_.empty(); }
  [[nodiscard]] Index image(Index point) const { return any() ? images_[point] : point; }

  /// A value for each image, from those of its points.
  [[nodiscard]] std::vector<double> sums(std::span<const double> values) const;
  /// The plain mean stands in where the points have no weight.
  [[nodiscard]] std::vector<double> means(std::span<const double> values,
                                          std::span<const double> weights) const;
  /// Gives each point the value of its image.
  [[nodiscard]] std::vector<double> expanded(std::vector<double> values) const;

 private:
  std::vector<Index> images_;
  Index count_ = 0;  ///< Of the images.
};

}  // namespace sknr
