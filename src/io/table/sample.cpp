#include "io/table/sample.hpp"

#include <map>

#include "io/refuse.hpp"
#include "io/table/number.hpp"

namespace sknr::io {
namespace {

/// The commonest among the rows with numbers.
Index typical_size(const std::vector<Row>& rows) {
  const bool any_numbers =
      std::ranges::any_of(rows, [](const Row& row) { return row.numbers > 0; });
  std::map<Index, Index> votes;
  for (const Row& row : rows) votes[row.size()] += row.numbers > 0 || !any_numbers;
  Index size = rows.back().size();
  std::for_each(rows.rbegin(), rows.rend(), [&](const Row& row) {
    const bool earlier_tie = votes[row.size()] == votes[size] && row.numbers == row.size();
    if (votes[row.size()] > votes[size] || earlier_tie) size = row.size();
  });
  return size;
}

}  // namespace

Row::Row(const Fields& fields, Index at_line) : line(at_line), filled(filled_width(fields)) {
  for (const Field& field : fields) {
    cells.push_back({field.unescaped(), field.quoted, is_number(field.text)});
    numbers += cells.back().number;
  }
}

bool Row::counts_columns(Index begin) const {
  for (Index j = begin; j < filled; ++j) {
    if (parse_count(at(j).text) != j - begin) return false;
  }
  return filled > begin;
}

Sample::Sample(const SourcePtr& text, Dialect in_dialect) : dialect(in_dialect) {
  Records records(text, dialect.delimiter, dialect.skip_lines);
  Index bytes = 0;
  while (std::ssize(rows) < sample_rows &&
         (std::ssize(rows) < sample_rows_at_least || bytes < sample_bytes) && records.next()) {
    if (rows.empty()) comment = records.comment();
    Row& row = rows.emplace_back(records.fields(), records.line());
    row.indented = records.indented();
    row.comments_above = records.comments();
    for (const Field& field : records.fields()) bytes += std::ssize(field.text) + 1;
  }
  if (rows.empty()) refuse("is empty, apart from any comments and blank rows");

  fields = typical_size(rows);
  for (const Row& row : rows) {
    if (row.size() == fields) width = std::max(width, row.filled);
  }
  // The lower half is clear of titles and the header.
  numeric.assign(width, false);
  for (const Row& row : std::span(rows).subspan(rows.size() / 2)) {
    for (Index j = 0; j < std::min(width, row.size()); ++j) {
      if (row.at(j).number) numeric[j] = true;
    }
  }
}

bool Sample::counts_rows(Index column, Index from) const {
  const std::optional<Index> start = parse_count(rows[from].at(column).text);
  Index next = start.value_or(2);
  return next <= 1 && all_in_column(column, from, [&](const Cell& cell) {
           return parse_count(cell.text) == next++;
         });
}

bool Sample::has_decimals(Index from) const {
  const auto is_decimal = [](const Cell& cell) { return cell.number && !is_integer(cell.text); };
  return std::any_of(rows.begin() + from, rows.end(),
                     [&](const Row& row) { return std::ranges::any_of(row.cells, is_decimal); });
}

}  // namespace sknr::io
