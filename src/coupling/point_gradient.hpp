#pragma once

#include <functional>
#include <optional>
#include <span>

#include "cost/point_cost.hpp"
#include "coupling/vectors.hpp"
#include "sknr/gradient.hpp"

namespace sknr {

/// A matrix G over the sources and the targets, by its sums and its products, which are collective.
struct Products {
  std::vector<double> row_sums;
  std::vector<double> column_sums;
  std::function<std::vector<double>(std::span<const double>)> times;
  std::function<std::vector<double>(std::span<const double>)> transposed_times;
};

/// For the cosine: from the gradient at the scaled points to that at the input's. The gradients
/// below have had it, except between distinct points, which have no input.
void undo_cosine_scaling(const PointCost& cost, Gradient& gradient);

/// As PointGradient, for the squared distance, in 2 × dimension products. Collective.
void set_point_gradient(const PointCost& cost, const Products& matrix, Gradient& gradient);

/// The chain rule from the cost to the points: sums G[i, j] × the gradient of C[i, j], for a matrix
/// G that comes a panel at a time.
class PointGradient {
 public:
  /// G has the plan's local rows and columns. The plan must be between points, and outlive this.
  explicit PointGradient(const PlanRows& plan);

  /// Adds a panel's tiles of G, which are 0 in the padding. They may be overwritten.
  void add(const Panel& panel, Blocks blocks, std::span<double> tiles);

  /// Sets the points' part of `gradient`. Collective, and the last call.
  void finish(Gradient& gradient);

 private:
  void add_differences(const Panel& panel, Blocks blocks, const double* tiles, double factor);
  void add_entries(const Panel& panel, Blocks blocks, const double* tiles, double factor);
  void add_signs(const Panel& panel, Blocks blocks, const double* tiles);
  void divide_by_distances(const Panel& panel, Blocks blocks, std::span<double> tiles);
  void add_difference(Index source, Index target, double weight);

  const PlanRows& plan_;
  const LocalPoints& cost_;
  Metric metric_;
  Index dimension_;
  Vectors targets_;  ///< Their coordinates, and then ones.
  SideVectors source_sums_;
  Vectors target_sums_;  ///< The last is still to be multiplied by each target's coordinates.
  AlignedVector distances_;

  /// The same points and sums, point by point, for single pairs.
  struct ByPoint {
    Rows sources;
    Rows targets;
    Rows source_sums;
    Rows target_sums;
  };
  std::optional<ByPoint> by_point_;
};

}  // namespace sknr
