#include "io/table/layout.hpp"

#include <algorithm>
#include <map>
#include <set>

#include "io/refuse.hpp"
#include "io/table/names.hpp"
#include "io/table/number.hpp"
#include "io/table/records.hpp"
#include "io/text.hpp"

namespace sknr::io {
namespace {

struct Cell {
  std::string text;
  bool quoted = false;
  bool number = false;
};

struct Row {
  std::vector<Cell> cells;
  Index line = 0;
  Index filled = 0;  ///< The cells up to the last that is not empty.
  Index numbers = 0;
  bool indented = false;

  [[nodiscard]] Index size() const { return std::ssize(cells); }
  [[nodiscard]] const Cell& at(Index column) const {
    static const Cell none;
    return column < size() ? cells[column] : none;
  }
};

Row make_row(const Fields& fields, Index line) {
  Row row{.cells = {}, .line = line, .filled = filled_width(fields)};
  for (const Field& field : fields) {
    row.cells.push_back({field.unescaped(), field.quoted, is_number(field.text)});
    row.numbers += row.cells.back().number;
  }
  return row;
}

bool has_digits(std::string_view text) {
  return text.find_first_of("0123456789") != std::string_view::npos;
}

/// In a single column, no neighbour shows that a damaged value such as "about 0.5" is data.
bool mentions_number(std::string_view text) {
  const std::string_view last_word = text.substr(text.rfind(' ') + 1);
  const bool fullwidth_digit = text >= "\uFF10" && text < "\uFF1A";
  return resembles_number(text) || fullwidth_digit ||
         (is_number(last_word) && !is_integer(last_word));
}

/// Whether the cells from `begin` on are 0, 1, 2, …, as pandas names columns by default.
bool counts_columns(const Row& row, Index begin) {
  for (Index j = begin; j < row.filled; ++j) {
    if (parse_count(row.at(j).text) != j - begin) return false;
  }
  return row.filled > begin;
}

class Survey {
 public:
  Survey(const SourcePtr& text, Dialect dialect, const ReadOptions& options)
      : dialect_(dialect), options_(options) {
    take_sample(text);
    find_width();
    find_numeric_columns();
  }

  Layout conclude(std::string_view wanted) {
    find_header(wanted);
    if (data_ == std::ssize(rows_)) refuse("has no rows of numbers below line ", rows_.back().line);
    Layout layout;
    layout.dialect = {dialect_.delimiter, rows_[data_].line - 1};
    layout.names = column_names();
    width_ = std::max(width_, std::ssize(layout.names));
    for (Index j = 0; j < width_; ++j) layout.kinds.push_back(kind_of(j, layout.names));
    layout.first = first_column(layout);
    layout.later_names = later_names(layout);
    layout.whole_numbers = !has_decimals(data_);
    layout.notes = notes(layout);
    return layout;
  }

 private:
  void take_sample(const SourcePtr& text) {
    Records records(text, dialect_.delimiter, dialect_.skip_lines);
    Index bytes = 0;
    while (std::ssize(rows_) < sample_rows &&
           (std::ssize(rows_) < sample_rows_at_least || bytes < sample_bytes) && records.next()) {
      if (rows_.empty()) comment_ = records.comment();
      rows_.push_back(make_row(records.fields(), records.line()));
      rows_.back().indented = records.indented();
      skipped_above_.push_back(records.comments());
      for (const Field& field : records.fields()) bytes += std::ssize(field.text) + 1;
    }
    if (rows_.empty()) refuse("is empty, apart from any comments and blank rows");
  }

  /// The commonest width among the rows with numbers, without columns that are empty throughout.
  void find_width() {
    const bool any_numbers =
        std::any_of(rows_.begin(), rows_.end(), [](const Row& row) { return row.numbers > 0; });
    std::map<Index, Index> votes;
    for (const Row& row : rows_) votes[row.size()] += row.numbers > 0 || !any_numbers;
    fields_ = rows_.back().size();
    std::for_each(rows_.rbegin(), rows_.rend(), [&](const Row& row) {
      const bool earlier_tie = votes[row.size()] == votes[fields_] && row.numbers == row.size();
      if (votes[row.size()] > votes[fields_] || earlier_tie) fields_ = row.size();
    });
    for (const Row& row : rows_) {
      if (row.size() == fields_) width_ = std::max(width_, row.filled);
    }
  }

  /// Judged by the lower half, which is clear of titles and the header.
  void find_numeric_columns() {
    numeric_.assign(width_, false);
    for (const Row& row : std::span(rows_).subspan(rows_.size() / 2)) {
      for (Index j = 0; j < std::min(width_, row.size()); ++j) {
        if (row.at(j).number) numeric_[j] = true;
      }
    }
  }

  template <class Test>
  [[nodiscard]] bool any_cell(Index from, Test test) const {
    return std::any_of(rows_.begin() + from, rows_.end(), [&](const Row& row) {
      return std::any_of(row.cells.begin(), row.cells.end(), test);
    });
  }

  template <class Test>
  [[nodiscard]] bool all_in_column(Index column, Index from, Test test) const {
    return std::all_of(rows_.begin() + from, rows_.end(),
                       [&](const Row& row) { return test(row.at(column)); });
  }

  [[nodiscard]] bool integer_first_column(Index from) const {
    return all_in_column(0, from, [](const Cell& cell) { return is_integer(cell.text); });
  }

  [[nodiscard]] bool counts_rows(Index column, Index from) const {
    const std::optional<Index> start = parse_count(rows_[from].at(column).text);
    Index next = start.value_or(2);
    return next <= 1 && all_in_column(column, from, [&](const Cell& cell) {
             return parse_count(cell.text) == next++;
           });
  }

  [[nodiscard]] bool has_decimals(Index from) const {
    return any_cell(from, [](const Cell& cell) { return cell.number && !is_integer(cell.text); });
  }

  /// Has a number wherever one belongs.
  [[nodiscard]] bool is_complete(const Row& row) const {
    if (row.size() < width_ || row.filled > width_) return false;
    for (Index j = 0; j < width_; ++j) {
      if (numeric_[j] && !row.at(j).number) return false;
    }
    return true;
  }

  /// Has a number, or the mark of a missing one, where a number belongs.
  [[nodiscard]] bool has_data(const Row& row) const {
    for (Index j = 0; j < std::min(width_, row.size()); ++j) {
      const Cell& cell = row.at(j);
      if (!numeric_[j]) continue;
      if (cell.number || (cell.text.size() > 1 && is_missing(cell.text))) return true;
      if (width_ == 1 && (cell.text.empty() || mentions_number(cell.text))) return true;
    }
    return false;
  }

  /// Whether row k, which has no number where numbers belong, has a name there or other signs of a
  /// header. If not, it is a damaged row.
  [[nodiscard]] bool has_names(Index k) const {
    const Row& row = rows_[k];
    const Index columns = std::count(numeric_.begin(), numeric_.end(), true);
    const bool above_row_names =
        width_ > 1 && k + 1 < std::ssize(rows_) && (is_short_header(k) || row.at(0).text.empty()) &&
        (!numeric_[0] || rows_[k + 1].at(0).quoted || counts_rows(0, k + 1));
    for (Index j = 0; j < row.filled; ++j) {
      const Cell& cell = row.at(j);
      if (names_an_index(cell.text)) return true;
      if (j < width_ && !numeric_[j] && row.size() >= width_) continue;
      if (has_digits(cell.text) && (above_row_names || (cell.quoted && columns > 1))) return true;
      if (cell.number || (columns == 1 && mentions_number(cell.text))) continue;
      if (could_name_a_column(cell.text, columns)) return true;
    }
    return false;
  }

  /// Whether row k is a damaged row below a header, and not a header below a title, or units. It
  /// then mentions numbers, or has a row's name where the header promises one.
  [[nodiscard]] bool is_data_below(Index header, Index k) const {
    for (Index j = 0; j < width_; ++j) {
      const std::string& text = rows_[k].at(j).text;
      const bool named_row =
          !text.empty() && !names_an_index(text) && names_an_index(rows_[header].at(j).text);
      if (named_row || (numeric_[j] && mentions_number(text))) return true;
    }
    return false;
  }

  /// A line of dashes below a header, as printed tables have.
  [[nodiscard]] bool is_ruler(Index k) const {
    const auto is_dashes = [](const Cell& cell) {
      return cell.text.empty() ||
             (cell.text.size() > 2 && cell.text.find_first_not_of("-=:+_") == std::string::npos);
    };
    return k > 0 && dialect_.delimiter != ',' && dialect_.delimiter != ';' &&
           std::all_of(rows_[k].cells.begin(), rows_[k].cells.end(), is_dashes);
  }

  /// R's write.table gives the column of row names no cell in the header. pandas gives it an empty
  /// one, which between blanks is only an indent.
  [[nodiscard]] bool is_short_header(Index k) const {
    const Row& row = rows_[k];
    if (row.filled != width_ - 1 || row.size() >= fields_ || k + 1 == std::ssize(rows_)) {
      return false;
    }
    const bool indent = dialect_.delimiter == ' ' && row.indented && !rows_[k + 1].indented &&
                        integer_first_column(k + 1);
    return options_.row_names.value_or(indent || !numeric_[0] || row.at(0).quoted ||
                                       rows_[k + 1].at(0).quoted || counts_rows(0, k + 1));
  }

  [[nodiscard]] bool fits_as_header(Index k) const {
    const Row& row = rows_[k];
    if (is_short_header(k)) return true;
    if (row.size() < width_ || row.filled > std::max(width_, fields_)) return false;
    // A spreadsheet pads a title with empty cells.
    return width_ == 1 || row.filled > 1;
  }

  /// An empty corner leads a header above row names, or is just the first value, missing.
  void check_corner(Index k) const {
    const Row& row = rows_[k];
    if (options_.row_names == true || row.numbers < row.filled - 1 ||
        !integer_first_column(k + 1) || counts_rows(0, k + 1)) {
      return;
    }
    const auto is_whole = [](const Cell& cell) { return !cell.number || is_integer(cell.text); };
    if (has_decimals(k + 1) && std::all_of(row.cells.begin(), row.cells.end(), is_whole)) return;
    refuse("line ", row.line, " is ambiguous: it may be a header above row names, or data whose ",
           spelled("first value is missing; if it is a header, give {header} yes"));
  }

  /// Whether row k, which has numbers as the data has, names the columns all the same.
  [[nodiscard]] bool is_numeric_header(Index k) const {
    const Row& row = rows_[k];
    if (k + 1 == std::ssize(rows_) || !fits_as_header(k)) return false;
    if (is_short_header(k)) return row.at(0).quoted || counts_columns(row, 0);
    const Cell& corner = row.at(0);
    const auto is_label = [](const Cell& cell) { return !cell.number || is_integer(cell.text); };
    if (width_ > 1 && (corner.text.empty() || names_an_index(corner.text))) {
      if (counts_columns(row, 1)) return true;
      if (!all_in_column(0, k + 1, is_label) || (row.numbers == 0 && !has_names(k))) return false;
      if (corner.text.empty()) check_corner(k);
      return true;
    }
    if (row.cells.back().quoted && !rows_[k + 1].cells.back().quoted) return true;

    // Integers in a row, above numbers that all have decimals.
    const Index begin = numeric_[0] && corner.number ? 0 : 1;
    if (!counts_columns(row, begin)) return false;
    for (Index j = begin; j < width_; ++j) {
      if (!all_in_column(j, k + 1, [](const Cell& c) { return !is_integer(c.text); })) return false;
    }
    if (width_ - begin > 2 || (width_ > 1 && std::ssize(rows_) - k > sample_rows_at_least)) {
      return true;
    }
    refuse("line ", row.line, " is ambiguous: it may be data, or the column numbers that pandas ",
           spelled("writes; say which with {header} yes|no"));
  }

  /// The first row that names the first wanted column.
  [[nodiscard]] std::optional<Index> row_naming(std::string_view wanted) const {
    const std::string_view name = trim(wanted.substr(0, wanted.find(',')));
    if (name.empty() || is_number(name)) return {};
    for (Index k = 0; k < std::ssize(rows_); ++k) {
      const auto is_name = [&](const Cell& cell) { return cell.text == name; };
      const std::vector<Cell>& cells = rows_[k].cells;
      if (std::any_of(cells.begin(), cells.end(), is_name) && fits_as_header(k)) return k;
      if (rows_[k].numbers > 0 && is_complete(rows_[k])) break;
    }
    return {};
  }

  /// With no numbers to go by, a table has a header, and a single column only if it looks so.
  [[nodiscard]] std::optional<Index> header_of_text() const {
    if (width_ == 1 && !names_an_index(rows_[0].at(0).text)) return {};
    for (Index k = 0; k < std::ssize(rows_); ++k) {
      if (fits_as_header(k)) return k;
    }
    return {};
  }

  /// The last row without data above the first row that is surely data.
  [[nodiscard]] std::optional<Index> header_of_numbers() const {
    std::optional<Index> header;
    for (Index k = 0; k < std::ssize(rows_); ++k) {
      const Row& row = rows_[k];
      if (row.filled == 0) continue;
      if (!has_data(row)) {
        if (!fits_as_header(k)) continue;
        if (is_ruler(k) || (has_names(k) && !(header && is_data_below(*header, k)))) {
          header = k;
        } else if (header) {
          break;
        }
      } else if (!header && is_numeric_header(k)) {
        return k;
      } else if (header || is_complete(row) || row.numbers == row.filled) {
        break;
      }
    }
    return header;
  }

  /// Text above the data that is no header. Anything doubtful is left to be refused as data.
  [[nodiscard]] bool is_title(Index k) const {
    const Row& row = rows_[k];
    if (row.numbers == row.filled || is_missing(row.at(0).text)) return false;
    // As in "1;2" above "3,4": a row of data whose delimiters are damaged.
    const auto is_word = [](const Cell& cell) {
      return !cell.number && could_name_a_column(cell.text, 2);
    };
    const auto has_digit = [](const Cell& cell) { return has_digits(cell.text); };
    if (std::ranges::none_of(row.cells, is_word) && std::ranges::any_of(row.cells, has_digit)) {
      return false;
    }
    if (dialect_.delimiter == ' ') {
      const bool may_be_header = row.size() == width_ - 1 && !options_.header &&
                                 !options_.row_names && integer_first_column(k + 1);
      return !row.at(0).number && row.size() != width_ && !may_be_header;
    }
    return width_ > 1 && row.filled == 1 && (numeric_[0] || row.size() == 1);
  }

  void find_header(std::string_view wanted) {
    const bool any_numeric = std::find(numeric_.begin(), numeric_.end(), true) != numeric_.end();
    if (options_.header != false) {
      header_ = row_naming(wanted);
      if (!header_ && !options_.header) {
        header_ = any_numeric ? header_of_numbers() : header_of_text();
      }
    }
    if (!header_) {
      const auto stops = [&](Index k) { return options_.header == true && fits_as_header(k); };
      while (data_ + 1 < std::ssize(rows_) && is_title(data_) && !stops(data_)) ++data_;
      // Words of the wrong width are taken for a header, so that the message is about that.
      const Row& row = rows_[data_];
      const bool misfit = any_numeric && row.numbers == 0 && row.size() != fields_ &&
                          !has_data(row) && has_names(data_);
      if (options_.header.value_or(misfit)) header_ = data_;
    }
    if (header_) data_ = *header_ + 1;
  }

  /// NumPy's savetxt writes its header as a comment.
  [[nodiscard]] Names commented_names() const {
    Fields fields;
    if (options_.header == false || data_ > 0 || comment_.empty()) return {};
    if (split(comment_, dialect_.delimiter, fields) != Split::done) return {};
    const Row row = make_row(fields, 0);
    if (row.filled != width_ || row.numbers > 0) return {};
    Names names;
    for (Index j = 0; j < width_; ++j) names.push_back(row.at(j).text);
    return names;
  }

  [[nodiscard]] Names column_names() const {
    if (!header_) return commented_names();
    const Row& row = rows_[*header_];
    Names names(is_short_header(*header_) ? 1 : 0);
    if (std::ssize(names) + row.size() < width_ || row.filled > fields_) {
      refuse("line ", row.line, ": the header has ", counted(row.size(), "field"),
             ", but the rows have ", fields_,
             row.size() + 1 == fields_
                 ? spelled("; if the first column names the rows, give {row-names} yes")
                 : "",
             spelled("; if the line is a title, give {skip-lines} "), row.line);
    }
    for (Index j = 0; j < row.filled; ++j) names.push_back(row.at(j).text);
    names.resize(std::max(width_, std::ssize(names)));
    return names;
  }

  [[nodiscard]] bool is_index_from_r(Index column, const Names& names) const {
    return is_named_by_r(names, column) && rows_[data_].at(column).text == "1" &&
           counts_rows(column, data_);
  }

  /// A frame that is read and saved again gains an index in front of the one that it had.
  [[nodiscard]] bool is_later_index(Index column, const Names& names) const {
    if (column == 0 || !header_ || options_.row_names == false || is_pixel_row(names, column))
      return false;
    if (column == 1 && names[0].empty() && is_index_from_r(column, names) &&
        rows_[*header_].at(column).quoted && width_ > 2) {
      return true;
    }
    const auto all = [&](auto test) { return all_in_column(column, data_, test); };
    if (names_an_index(names[column]) && numeric_[column] &&
        !all([](const Cell& cell) { return cell.number || is_missing(cell.text); })) {
      return true;  // Names, of which some look like numbers.
    }
    return (names[column].empty() || names_an_index(names[column])) &&
           all([](const Cell& cell) { return is_integer(cell.text); }) && is_distinct(column);
  }

  [[nodiscard]] bool is_distinct(Index column) const {
    std::set<std::string_view> seen;
    return all_in_column(column, data_, [&](const Cell& cell) {
      return !cell.text.empty() && seen.insert(cell.text).second;
    });
  }

  /// A first column of row names yields only to one named as an index, and only if it just counts
  /// the rows or repeats itself.
  [[nodiscard]] std::optional<Index> later_names(const Layout& layout) const {
    const auto is_named_so = [&](Index j) {
      return !layout.names.empty() && names_an_index(layout.names[j]);
    };
    const bool first_names = layout.first == FirstColumn::row_names;
    if (options_.row_names ||
        (first_names && (is_named_so(0) || (is_distinct(0) && !counts_rows(0, data_))))) {
      return {};
    }
    std::optional<Index> text;
    for (Index j = 1; j < width_; ++j) {
      const Kind kind = layout.kinds[j];
      if ((kind != Kind::text && kind != Kind::index) || !is_distinct(j)) continue;
      if (holds_labels(j, layout.names)) continue;
      if (is_named_so(j)) return j;
      if (kind == Kind::text && !text && !first_names) text = j;
    }
    return text;
  }

  [[nodiscard]] bool holds_labels(Index column, const Names& names) const {
    return !names.empty() && !names[column].empty() &&
           std::ranges::count(options_.label_columns, names[column]) > 0;
  }

  [[nodiscard]] Kind kind_of(Index column, const Names& names) const {
    if (holds_labels(column, names)) return Kind::text;
    const auto all = [&](auto test) { return all_in_column(column, data_, test); };
    if (all([](const Cell& cell) { return cell.text.empty(); })) {
      return names.empty() || names[column].empty() ? Kind::empty : Kind::numbers;
    }
    if (is_later_index(column, names)) return Kind::index;
    const bool text = all([](const Cell& c) { return !c.number && !resembles_number(c.text); }) &&
                      !all([](const Cell& cell) { return is_missing(cell.text); });
    return text ? Kind::text : Kind::numbers;
  }

  [[nodiscard]] FirstColumn first_column(const Layout& layout) const {
    if (options_.row_names)
      return *options_.row_names ? FirstColumn::row_names : FirstColumn::values;
    if (width_ == 1 || layout.kinds[0] == Kind::empty || holds_labels(0, layout.names)) {
      return FirstColumn::values;
    }
    if (layout.kinds[0] == Kind::numbers && is_pixel_row(layout.names, 0))
      return FirstColumn::values;
    const Row& row = rows_[data_];
    const bool quoted_alone = row.at(0).quoted && is_integer(row.at(0).text) &&
                              row.cells.back().number && !row.cells.back().quoted;
    const std::string name = layout.names.empty() ? "" : layout.names[0];
    const bool named_so = (header_ && (name.empty() || names_an_index(name))) ||
                          (names_an_index(name) && counts_rows(0, data_)) ||
                          (!name.empty() && is_index_from_r(0, layout.names));
    if (layout.kinds[0] == Kind::text || quoted_alone || named_so) return FirstColumn::row_names;
    return counts_rows(0, data_) ? FirstColumn::integers : FirstColumn::values;
  }

  [[nodiscard]] Names notes(const Layout& layout) const {
    Names notes;
    if (header_) {
      notes.push_back(message("header on line ", rows_[*header_].line));
    } else if (!layout.names.empty()) {
      notes.emplace_back("header in a comment");
    } else {
      const bool doubt = !options_.header && counts_columns(rows_[data_], 0) && width_ > 1;
      notes.emplace_back(
          doubt ? spelled("no header (if the first row numbers the columns, give {header} yes)")
                : "no header");
    }
    if (fields_ > width_) notes.emplace_back("skipped empty fields at the rows' ends");
    const Index above = header_.value_or(data_) + skipped_above_[data_] + dialect_.skip_lines;
    if (above > 0) notes.push_back(message("skipped ", counted(above, "line"), " at the top"));
    return notes;
  }

  Dialect dialect_;
  const ReadOptions& options_;
  std::vector<Row> rows_;
  std::vector<Index> skipped_above_;  // The comments above each row.
  std::string comment_;               // The last one above the first row.
  Index fields_ = 0;                  // In a typical row, with any empty ones at its end.
  Index width_ = 1;
  std::vector<bool> numeric_;
  std::optional<Index> header_;
  Index data_ = 0;  // The first row of data.
};

}  // namespace

Layout find_layout(const SourcePtr& text, Dialect dialect, const ReadOptions& options,
                   std::string_view wanted) {
  return Survey(text, dialect, options).conclude(wanted);
}

}  // namespace sknr::io
