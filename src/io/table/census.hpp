// What the first pass over a table learns, from all its rows or from one member's share of them.
#pragma once

#include <array>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "io/table/number.hpp"

namespace sknr::io {

/// A place between two records, from which a later pass can start.
struct Bookmark {
  Index offset = 0;
  Index lines = 0;  ///< Above it, as are the rows.
  Index rows = 0;
};

struct Census {
  Index rows = 0;
  Index lines = 0;
  Index comments = 0;
  Index blank_rows = 0;
  bool first_column_counts = true;
  Index first_count = 0;
  std::array<char, 16> last_name{};  ///< The start of the last row's first field.
  Index last_line = 0;

  /// Takes in the census of the lines that follow, which counts them from 1.
  void append(const Census& next);
};

/// The census of one share, whose lines and rows count from its own start.
struct Survey {
  /// More of them shorten the way to a row, and every member holds every member's.
  static constexpr Index most_bookmarks = 16;

  Index file_bytes = 0;
  Census census{};
  std::optional<NumberStyle> style{};  ///< If the share's numbers settle it.
  std::array<Bookmark, most_bookmarks> bookmarks{};
  Index bookmark_count = 0;
};

/// What is known of a whole table.
struct TableIndex {
  Census census{};
  NumberStyle style{};
  std::vector<Bookmark> bookmarks{};  ///< Rising; empty if one pass saw the whole table.
};

/// From the surveys of all shares, which start below `skip_lines` lines. Empty if only a pass from
/// the top can tell: thousands count as grouped only if the first rows group them.
std::optional<TableIndex> join_surveys(std::span<const Survey> surveys, Index skip_lines);

}  // namespace sknr::io
