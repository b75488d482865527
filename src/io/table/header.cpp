#include "io/table/header.hpp"

#include "io/refuse.hpp"
#include "io/table/names.hpp"
#include "io/table/number.hpp"
#include "io/text.hpp"

namespace sknr::io {
namespace {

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

class HeaderSearch {
 public:
  HeaderSearch(const Sample& sample, const ReadOptions& options)
      : sample_(sample), options_(options) {}

  Header find(std::string_view wanted) {
    search(wanted);
    if (data_ == std::ssize(rows_)) refuse("has no rows of numbers below line ", rows_.back().line);
    return {header_, data_, column_names()};
  }

 private:
  [[nodiscard]] bool integer_first_column(Index from) const {
    return sample_.all_in_column(0, from, [](const Cell& cell) { return is_integer(cell.text); });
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
        (!numeric_[0] || rows_[k + 1].at(0).quoted || sample_.counts_rows(0, k + 1));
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
    return k > 0 && sample_.dialect.delimiter != ',' && sample_.dialect.delimiter != ';' &&
           std::all_of(rows_[k].cells.begin(), rows_[k].cells.end(), is_dashes);
  }

  /// R's write.table gives the column of row names no cell in the header. pandas gives it an empty
  /// one, which between blanks is only an indent.
  [[nodiscard]] bool is_short_header(Index k) const {
    const Row& row = rows_[k];
    if (row.filled != width_ - 1 || row.size() >= fields_ || k + 1 == std::ssize(rows_)) {
      return false;
    }
    const bool indent = sample_.dialect.delimiter == ' ' && row.indented &&
                        !rows_[k + 1].indented && integer_first_column(k + 1);
    return options_.row_names.value_or(indent || !numeric_[0] || row.at(0).quoted ||
                                       rows_[k + 1].at(0).quoted || sample_.counts_rows(0, k + 1));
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
        !integer_first_column(k + 1) || sample_.counts_rows(0, k + 1)) {
      return;
    }
    const auto is_whole = [](const Cell& cell) { return !cell.number || is_integer(cell.text); };
    if (sample_.has_decimals(k + 1) && std::all_of(row.cells.begin(), row.cells.end(), is_whole))
      return;
    refuse("line ", row.line, " is ambiguous: it may be a header above row names, or data whose ",
           spelled("first value is missing; if it is a header, give {header} yes"));
  }

  /// Whether row k, which has numbers as the data has, names the columns all the same.
  [[nodiscard]] bool is_numeric_header(Index k) const {
    const Row& row = rows_[k];
    if (k + 1 == std::ssize(rows_) || !fits_as_header(k)) return false;
    if (is_short_header(k)) return row.at(0).quoted || row.counts_columns(0);
    const Cell& corner = row.at(0);
    const auto is_label = [](const Cell& cell) { return !cell.number || is_integer(cell.text); };
    if (width_ > 1 && (corner.text.empty() || names_an_index(corner.text))) {
      if (row.counts_columns(1)) return true;
      if (!sample_.all_in_column(0, k + 1, is_label) || (row.numbers == 0 && !has_names(k)))
        return false;
      if (corner.text.empty()) check_corner(k);
      return true;
    }
    if (row.cells.back().quoted && !rows_[k + 1].cells.back().quoted) return true;

    // Integers in a row, above numbers that all have decimals.
    const Index begin = numeric_[0] && corner.number ? 0 : 1;
    if (!row.counts_columns(begin)) return false;
    for (Index j = begin; j < width_; ++j) {
      if (!sample_.all_in_column(j, k + 1, [](const Cell& c) { return !is_integer(c.text); }))
        return false;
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
    if (sample_.dialect.delimiter == ' ') {
      const bool may_be_header = row.size() == width_ - 1 && !options_.header &&
                                 !options_.row_names && integer_first_column(k + 1);
      return !row.at(0).number && row.size() != width_ && !may_be_header;
    }
    return width_ > 1 && row.filled == 1 && (numeric_[0] || row.size() == 1);
  }

  void search(std::string_view wanted) {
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
    if (options_.header == false || data_ > 0 || sample_.comment.empty()) return {};
    if (split(sample_.comment, sample_.dialect.delimiter, fields) != Split::done) return {};
    const Row row(fields, 0);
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

  const Sample& sample_;
  const ReadOptions& options_;
  const std::vector<Row>& rows_ = sample_.rows;
  const std::vector<bool>& numeric_ = sample_.numeric;
  Index fields_ = sample_.fields;
  Index width_ = sample_.width;
  std::optional<Index> header_;
  Index data_ = 0;
};

}  // namespace

Header find_header(const Sample& sample, const ReadOptions& options, std::string_view wanted) {
  return HeaderSearch(sample, options).find(wanted);
}

}  // namespace sknr::io
