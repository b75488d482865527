#include "io/table/census.hpp"

namespace sknr::io {

void Census::append(const Census& next) {
  if (next.rows > 0) {
    if (rows == 0) first_count = next.first_count;
    first_column_counts &= next.first_column_counts && next.first_count - rows == first_count;
    last_name = next.last_name;
    last_line = lines + next.last_line;
  }
  rows += next.rows;
  lines += next.lines;
  comments += next.comments;
  blank_rows += next.blank_rows;
}

std::optional<TableIndex> join_surveys(std::span<const Survey> surveys, Index skip_lines) {
  TableIndex index{.census = {.lines = skip_lines}};
  std::optional<char> decimal;
  for (const auto& [file_bytes, census, style, bookmarks, bookmark_count] : surveys) {
    if (file_bytes != surveys.front().file_bytes) return std::nullopt;
    if (style) {
      if (style->grouped || style->decimal != decimal.value_or(style->decimal)) return std::nullopt;
      decimal = style->decimal;
    }
    for (const auto& [offset, lines, rows] : std::span(bookmarks).first(bookmark_count)) {
      index.bookmarks.push_back({offset, index.census.lines + lines, index.census.rows + rows});
    }
    index.census.append(census);
  }
  if (decimal) index.style.decimal = *decimal;
  return index;
}

}  // namespace sknr::io
