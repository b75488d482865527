// The top of a table, which its header and its kinds of column are worked out from.
#pragma once

#include <algorithm>
#include <string>
#include <vector>

#include "io/table/delimiter.hpp"
#include "io/table/records.hpp"

namespace sknr::io {

struct Cell {
  std::string text;
  bool quoted = false;
  bool number = false;
};

struct Row {
  Row(const Fields& fields, Index at_line);

  std::vector<Cell> cells;
  Index line = 0;
  Index filled = 0;  ///< The cells up to the last that is not empty.
  Index numbers = 0;
  Index comments_above = 0;
  bool indented = false;

  [[nodiscard]] Index size() const { return std::ssize(cells); }
  [[nodiscard]] const Cell& at(Index column) const {
    static const Cell none;
    return column < size() ? cells[column] : none;
  }
  /// Whether the cells from `begin` on are 0, 1, 2, …, as pandas names columns by default.
  [[nodiscard]] bool counts_columns(Index begin) const;
};

/// Its questions are about the rows from `from` on.
struct Sample {
  Sample(const SourcePtr& text, Dialect in_dialect);

  Dialect dialect;
  std::vector<Row> rows;
  std::string comment;        ///< The last one above the first row.
  Index fields = 0;           ///< In a typical row, with any empty ones at its end.
  Index width = 1;            ///< Without those.
  std::vector<bool> numeric;  ///< Of each column.

  template <class Test>
  [[nodiscard]] bool all_in_column(Index column, Index from, Test test) const {
    return std::all_of(rows.begin() + from, rows.end(),
                       [&](const Row& row) { return test(row.at(column)); });
  }
  [[nodiscard]] bool counts_rows(Index column, Index from) const;
  [[nodiscard]] bool has_decimals(Index from) const;
};

}  // namespace sknr::io
