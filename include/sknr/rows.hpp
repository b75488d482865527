// Arrays. An array that is spread over ranks is split by rows, in rank order, and each rank passes
// or receives its own rows. Any split works, and a rank may have no rows.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

namespace sknr {

using Index = std::int64_t;

/// Borrowed rows of a row-major matrix.
struct RowsView {
  Index rows = 0;
  Index columns = 0;
  const double* values = nullptr;

  [[nodiscard]] std::span<const double> flat() const { return {values, values + rows * columns}; }
  [[nodiscard]] std::span<const double> row(Index i) const {
    return flat().subspan(i * columns, columns);
  }
};

/// Rows of a row-major matrix.
struct Rows {
  Index rows = 0;
  Index columns = 0;
  std::vector<double> values{};

  static Rows zeros(Index rows, Index columns) {
    return {rows, columns, std::vector<double>(rows * columns)};
  }

  [[nodiscard]] std::span<double> row(Index i) {
    return std::span(values).subspan(i * columns, columns);
  }
  [[nodiscard]] std::span<const double> row(Index i) const { return RowsView(*this).row(i); }
  operator RowsView() const { return {rows, columns, values.data()}; }
};

/// Compressed rows: row i has the entries starts[i] to starts[i + 1], by rising column.
struct SparseRows {
  Index columns = 0;
  std::vector<Index> starts{0};
  std::vector<Index> indices{};
  std::vector<double> values{};

  [[nodiscard]] Index rows() const { return static_cast<Index>(starts.size()) - 1; }
};

/// The indices from `begin` up to, but without, `end`.
struct Range {
  Index begin = 0;
  Index end = 0;

  [[nodiscard]] Index size() const { return end - begin; }
  [[nodiscard]] bool contains(Index i) const { return begin <= i && i < end; }
};

}  // namespace sknr
