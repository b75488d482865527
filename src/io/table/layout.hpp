// Where a table's header, row names and numbers are, worked out from its top.
#pragma once

#include <optional>
#include <vector>

#include "io/matrix_file.hpp"
#include "io/table/delimiter.hpp"

namespace sknr::io {

enum class Kind {
  numbers,  ///< Or meant as numbers, so that anything else in it is an error.
  text,
  empty,  ///< And without a name.
  index,  ///< Integers or names that label the rows, in any column but the first.
};

/// What the first column is.
enum class FirstColumn {
  values,
  row_names,
  /// Undecided until all rows are seen: if it counts them, it may well be an index.
  integers,
};

struct Layout {
  Dialect dialect;          ///< Its `skip_lines` lead to the first row of data.
  std::vector<Kind> kinds;  ///< Of every column of the file.
  Names names;              ///< Likewise, or empty.
  FirstColumn first = FirstColumn::values;
  /// Another column that tells the sampled rows apart, and names them better than the first.
  std::optional<Index> later_names;
  bool whole_numbers = true;  ///< Every number in the sample is written as an integer.
  Names notes;                ///< On the header, and on what is above it.

  [[nodiscard]] Index width() const { return std::ssize(kinds); }
};

/// `wanted` is as for find_header(), and `vector` as for find_dialect().
Layout find_layout(const SourcePtr& text, const ReadOptions& options, std::string_view wanted,
                   bool vector);

}  // namespace sknr::io
