#pragma once

#include <span>
#include <vector>

#include "coupling/vectors.hpp"

namespace sknr {

/// The derivative W of a loss by the plan. The constructors are collective, and throw InputError
/// for a wrong shape or a value that is not finite.
struct Cotangent {
  /// Borrows this rank's rows.
  Cotangent(const CostData& cost, RowsView rows);
  /// W = left rightᵀ
  Cotangent(const CostData& cost, RowsView left_factor, RowsView right_factor);

  [[nodiscard]] bool is_product() const { return !right.empty(); }

  RowsView whole;
  SideVectors left;
  SideVectors right;
};

/// W on a plan's local rows and columns.
class LocalCotangent {
 public:
  /// Unless W is a product, the plan must be by_input(). Collective.
  LocalCotangent(const Cotangent& cotangent, PlanRows& plan);

  /// The distance between two rows in what fill() writes.
  [[nodiscard]] Index stride() const { return stride_; }

  /// Writes W[panel.rows[i], j] to values[i × stride() + j], for the columns j of the blocks.
  void fill(const Panel& panel, Blocks blocks, std::span<double> values) const;

 private:
  void copy(const Panel& panel, Blocks blocks, std::span<double> values) const;
  void multiply(const Panel& panel, Blocks blocks, std::span<double> values) const;

  Index stride_;
  RowsView whole_;
  std::vector<Index> input_rows_;  ///< In `whole_`.
  std::vector<Index> input_columns_;
  SideVectors left_;     ///< Empty unless W is a product.
  AlignedVector right_;  ///< Column by column.
};

}  // namespace sknr
