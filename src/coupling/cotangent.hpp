#pragma once

#include <span>
#include <vector>

#include "cost/cost_data.hpp"
#include "support/memory.hpp"

namespace sknr {

/// The derivative W of a loss by the plan, on this rank's sources. The constructors are collective,
/// and throw InputError for a wrong shape or a value that is not finite.
class Cotangent {
 public:
  /// Borrows this rank's rows.
  Cotangent(const CostData& cost, RowsView rows);
  /// W = left rightᵀ
  Cotangent(const CostData& cost, RowsView left, RowsView right);

  /// The distance between two rows in what fill() writes.
  [[nodiscard]] Index stride() const { return simd::padded(cost_.columns()); }

  /// Writes W[panel.rows[i], j] to values[i × stride() + j], for the columns j of the blocks.
  void fill(const Panel& panel, Blocks blocks, std::span<double> values) const;

 private:
  void copy(const Panel& panel, Blocks blocks, std::span<double> values) const;
  void multiply(const Panel& panel, Blocks blocks, std::span<double> values) const;
  [[nodiscard]] Index local_row(Index position) const;

  const CostData& cost_;
  RowsView whole_;
  std::vector<Index> input_columns_;  ///< Empty if W is a product.
  Rows left_;
  AlignedVector right_;  ///< Column by column.
};

}  // namespace sknr
