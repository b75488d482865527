#pragma once

#include <memory>
#include <span>
#include <vector>

#include "parallel/layout.hpp"

namespace sknr {

/// A square matrix C whose rows are split by a layout. In a product, the rows of the right factor
/// pass every rank in panels, so no rank holds more than its share. Everything is collective.
class SquareMatrix {
 public:
  /// Both borrow this rank's rows.
  static std::unique_ptr<SquareMatrix> dense(const Layout& layout, RowsView rows);
  static std::unique_ptr<SquareMatrix> sparse(const Layout& layout, const SparseRows& rows);

  virtual ~SquareMatrix() = default;

  /// Cᵀ; null if that is C, but for rounding.
  [[nodiscard]] virtual std::unique_ptr<SquareMatrix> transposed() const = 0;
  /// sum += factor × C right, where the rows of both are split as C's are.
  virtual void add_times(double factor, RowsView right, Rows& sum) const = 0;
  /// left C, for any rows that this rank has.
  [[nodiscard]] virtual Rows after(RowsView left) const = 0;
  /// This rank's part of (C∘C) x, from all of x. Not collective.
  [[nodiscard]] virtual std::vector<double> squares_times(std::span<const double> x) const = 0;
};

/// |x[i] - y[j]|², for this rank's x and all ranks' y.
Rows squared_distances(const Communicator& comm, RowsView x, RowsView y);

}  // namespace sknr
