#include "io/table/layout.hpp"

#include <set>

#include "io/refuse.hpp"
#include "io/table/header.hpp"
#include "io/table/names.hpp"
#include "io/table/number.hpp"
#include "io/text.hpp"

namespace sknr::io {
namespace {

/// Says what each column below the header holds.
class ColumnSurvey {
 public:
  ColumnSurvey(const Sample& sample, const Header& header, const ReadOptions& options)
      : sample_(sample), header_(header), options_(options) {}

  [[nodiscard]] Layout layout() const {
    Layout layout;
    layout.dialect = {sample_.dialect.delimiter, first_row_.line - 1};
    layout.names = names_;
    for (Index j = 0; j < width_; ++j) layout.kinds.push_back(kind_of(j));
    layout.first = first_column(layout);
    layout.later_names = later_names(layout);
    layout.whole_numbers = !sample_.has_decimals(header_.data);
    layout.notes = notes();
    return layout;
  }

 private:
  [[nodiscard]] bool is_index_from_r(Index column) const {
    return is_named_by_r(names_, column) && first_row_.at(column).text == "1" &&
           sample_.counts_rows(column, header_.data);
  }

  /// A frame that is read and saved again gains an index in front of the one that it had.
  [[nodiscard]] bool is_later_index(Index column) const {
    if (column == 0 || !header_.row || options_.row_names == false || is_pixel_row(names_, column))
      return false;
    if (column == 1 && names_[0].empty() && is_index_from_r(column) &&
        sample_.rows[*header_.row].at(column).quoted && width_ > 2) {
      return true;
    }
    const auto all = [&](auto test) { return sample_.all_in_column(column, header_.data, test); };
    if (names_an_index(names_[column]) && column < sample_.width && sample_.numeric[column] &&
        !all([](const Cell& cell) { return cell.number || is_missing(cell.text); })) {
      return true;  // Names, of which some look like numbers.
    }
    return (names_[column].empty() || names_an_index(names_[column])) &&
           all([](const Cell& cell) { return is_integer(cell.text); }) && is_distinct(column);
  }

  [[nodiscard]] bool is_distinct(Index column) const {
    std::set<std::string_view> seen;
    return sample_.all_in_column(column, header_.data, [&](const Cell& cell) {
      return !cell.text.empty() && seen.insert(cell.text).second;
    });
  }

  /// A first column of row names yields only to one named as an index, and only if it just counts
  /// the rows or repeats itself.
  [[nodiscard]] std::optional<Index> later_names(const Layout& layout) const {
    const auto is_named_so = [&](Index j) { return !names_.empty() && names_an_index(names_[j]); };
    const bool first_names = layout.first == FirstColumn::row_names;
    if (options_.row_names ||
        (first_names &&
         (is_named_so(0) || (is_distinct(0) && !sample_.counts_rows(0, header_.data))))) {
      return {};
    }
    std::optional<Index> text;
    for (Index j = 1; j < width_; ++j) {
      const Kind kind = layout.kinds[j];
      if ((kind != Kind::text && kind != Kind::index) || !is_distinct(j)) continue;
      if (holds_labels(j)) continue;
      if (is_named_so(j)) return j;
      if (kind == Kind::text && !text && !first_names) text = j;
    }
    return text;
  }

  [[nodiscard]] bool holds_labels(Index column) const {
    return !names_.empty() && !names_[column].empty() &&
           std::ranges::count(options_.label_columns, names_[column]) > 0;
  }

  [[nodiscard]] Kind kind_of(Index column) const {
    if (holds_labels(column)) return Kind::text;
    const auto all = [&](auto test) { return sample_.all_in_column(column, header_.data, test); };
    if (all([](const Cell& cell) { return cell.text.empty(); })) {
      return names_.empty() || names_[column].empty() ? Kind::empty : Kind::numbers;
    }
    if (is_later_index(column)) return Kind::index;
    const bool text = all([](const Cell& c) { return !c.number && !resembles_number(c.text); }) &&
                      !all([](const Cell& cell) { return is_missing(cell.text); });
    return text ? Kind::text : Kind::numbers;
  }

  [[nodiscard]] FirstColumn first_column(const Layout& layout) const {
    if (options_.row_names)
      return *options_.row_names ? FirstColumn::row_names : FirstColumn::values;
    if (width_ == 1 || layout.kinds[0] == Kind::empty || holds_labels(0)) {
      return FirstColumn::values;
    }
    if (layout.kinds[0] == Kind::numbers && is_pixel_row(names_, 0)) return FirstColumn::values;
    const Row& row = first_row_;
    const bool quoted_alone = row.at(0).quoted && is_integer(row.at(0).text) &&
                              row.cells.back().number && !row.cells.back().quoted;
    const std::string name = names_.empty() ? "" : names_[0];
    const bool named_so = (header_.row && (name.empty() || names_an_index(name))) ||
                          (names_an_index(name) && sample_.counts_rows(0, header_.data)) ||
                          (!name.empty() && is_index_from_r(0));
    if (layout.kinds[0] == Kind::text || quoted_alone || named_so) return FirstColumn::row_names;
    return sample_.counts_rows(0, header_.data) ? FirstColumn::integers : FirstColumn::values;
  }

  [[nodiscard]] Names notes() const {
    Names notes;
    if (header_.row) {
      notes.push_back(message("header on line ", sample_.rows[*header_.row].line));
    } else if (!names_.empty()) {
      notes.emplace_back("header in a comment");
    } else {
      const bool doubt = !options_.header && first_row_.counts_columns(0) && width_ > 1;
      notes.emplace_back(
          doubt ? spelled("no header (if the first row numbers the columns, give {header} yes)")
                : "no header");
    }
    if (sample_.fields > width_) notes.emplace_back("skipped empty fields at the rows' ends");
    const Index above =
        header_.row.value_or(header_.data) + first_row_.comments_above + sample_.dialect.skip_lines;
    if (above > 0) notes.push_back(message("skipped ", counted(above, "line"), " at the top"));
    return notes;
  }

  const Sample& sample_;
  const Header& header_;
  const ReadOptions& options_;
  const Names& names_ = header_.names;
  const Row& first_row_ = sample_.rows[header_.data];
  Index width_ = std::max(sample_.width, std::ssize(names_));
};

}  // namespace

Layout find_layout(const SourcePtr& text, const ReadOptions& options, std::string_view wanted,
                   bool vector) {
  const Sample sample(text, find_dialect(text, options, vector));
  const Header header = find_header(sample, options, wanted);
  return ColumnSurvey(sample, header, options).layout();
}

}  // namespace sknr::io
