#pragma once

#include <span>
#include <vector>

#include "coupling/vectors.hpp"

namespace sknr {

/// The derivative W of a loss by the plan. On threads, each is given its process's rows. All that
/// takes a cost or a communicator is collective, and throws InputError for bad input.
struct Cotangent {
  /// W = 0
  Cotangent() = default;
  /// Borrows the rows, whose values it leaves to check_dense_values().
  Cotangent(const CostData& cost, RowsView rows);
  /// W = left rightᵀ
  Cotangent(const CostData& cost, RowsView left_factor, RowsView right_factor);

  void check_dense_values(const Communicator& comm) const;

  bool is_dense = false;
  RowsView whole;
  Index first_row = 0;  ///< Of `whole`, in the input.
  SideVectors left;
  SideVectors right;
};

/// W on a plan's local rows and columns.
class LocalCotangent {
 public:
  /// If W is dense, the plan must be by_input() or near_input(). Collective.
  LocalCotangent(const Cotangent& cotangent, PlanRows& plan);

  [[nodiscard]] bool is_zero() const { return !is_dense_ && left_.empty(); }

  /// Writes the tiles of e W, entry by entry. W must not be 0.
  void weigh(const Panel& panel, const GibbsPanel& kernel, AlignedVector& scratch,
             double* tiles) const;

 private:
  void weigh_dense(const Panel& panel, const GibbsPanel& kernel, double* tiles) const;
  /// Writes W[panel.rows[i], j] to values[i × stride_ + j], for the columns j of the blocks.
  void multiply(const Panel& panel, Blocks blocks, std::span<double> values) const;

  bool is_dense_;
  Index stride_;
  RowsView whole_;
  std::vector<Index> input_rows_;  ///< In `whole_`.
  std::vector<Index> input_columns_;
  SideVectors left_;     ///< Empty unless W is a product.
  AlignedVector right_;  ///< Column by column.
};

}  // namespace sknr
