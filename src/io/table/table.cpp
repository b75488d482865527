#include "io/table/table.hpp"

#include <algorithm>

#include "io/bytes/encoding.hpp"
#include "io/formats/columns.hpp"
#include "io/refuse.hpp"
#include "io/table/census.hpp"
#include "io/table/layout.hpp"
#include "io/table/names.hpp"
#include "io/table/number.hpp"
#include "io/table/records.hpp"
#include "io/text.hpp"

namespace sknr::io {
namespace {

enum class Purpose { matrix, vector, labels };

/// As x, X1, t and time do.
bool names_a_coordinate(std::string_view name) {
  const std::string stem = lower_case(name.substr(0, name.find_first_of("_0123456789")));
  return stem == "x" || stem == "y" || stem == "t" || stem == "time" || stem == "day";
}

std::string_view why_skipped(Kind kind) {
  if (kind == Kind::index) return "an index";
  return kind == Kind::text ? "text" : "empty";
}

/// All of a few names, or the ends of many.
std::string outline(const Names& names) {
  if (names.size() <= 5) return quote_list(names);
  return message(quote(names[0]), ", ", quote(names[1]), " to ", quote(names.back()));
}

class TableReader final : public Reader {
 public:
  TableReader(const SourcePtr& source, const ReadOptions& options, Purpose purpose,
              const Team& team)
      : text_(decode(source, options.encoding, team)),
        layout_(find_layout(text_.utf8, options, options.columns, purpose == Purpose::vector)) {
    named_rows_ = layout_.first == FirstColumn::row_names;
    choose_columns(options.columns, purpose);
    TableIndex index = make_index(team, options.decimal);
    const Census& census = index.census;
    style_ = options.decimal ? NumberStyle{*options.decimal, true} : index.style;
    bookmarks_ = std::move(index.bookmarks);
    if (options.columns.empty()) settle_first_column(census, purpose);
    choose_row_names(purpose);
    if (!options.row_names && purpose != Purpose::labels) check_for_totals(census);
    describe(census, options.columns.empty());
  }

  void read(Range rows, Range columns, std::span<double> values) override {
    auto value = values.begin();
    const auto wanted = std::span(chosen_).subspan(columns.begin, columns.size());
    visit(rows, [&](const Fields& fields) {
      for (const Index column : wanted) {
        const std::optional<double> number = parse_number(fields[column].text, style_);
        if (!number) refuse_field(column, fields[column].text);
        *value++ = *number;
      }
    });
  }

  Names row_names(Range rows) override {
    Names names;
    if (!names_column_) return names;
    visit(rows, [&](const Fields& row) { names.push_back(row[*names_column_].unescaped()); });
    return names;
  }

  Names labels(Range rows) {
    Names labels;
    visit(rows, [&](const Fields& fields) {
      const Field& field = fields[chosen_.front()];
      std::string& label = labels.emplace_back();
      const bool respell = field.text.find(',') != std::string_view::npos;
      if (const auto number = respell ? parse_number(field.text, style_) : std::nullopt) {
        append_number(label, *number);
      } else if (field.quoted || !is_missing(field.text)) {
        label = field.unescaped();
      }
    });
    return labels;
  }

 private:
  [[nodiscard]] Records start() const {
    return {text_.utf8, layout_.dialect.delimiter, layout_.dialect.skip_lines};
  }

  [[nodiscard]] std::string label(Index column) const {
    const bool named = !layout_.names.empty() && !layout_.names[column].empty();
    return named ? "column " + quote(layout_.names[column]) : message("field ", column + 1);
  }

  void choose_columns(const std::string& list, Purpose purpose) {
    const Index first = named_rows_ ? 1 : 0;
    if (!list.empty()) {
      chosen_ = find_columns(list, layout_.names, layout_.width(), first);
      return;
    }
    for (Index column = first; column < layout_.width(); ++column) {
      const Kind kind = layout_.kinds[column];
      if (kind == Kind::numbers || (kind == Kind::text && purpose == Purpose::labels)) {
        chosen_.push_back(column);
      }
    }
    if (!chosen_.empty()) return;
    Records records = start();
    records.next();
    const Fields& fields = records.fields();
    refuse("has no column of numbers: line ", records.line(), " ends in ",
           quote(fields.empty() ? "" : fields.back().text));
  }

  void check_width(const Records& records) const {
    const Fields& fields = records.fields();
    const Index width = layout_.width();
    if (std::ssize(fields) >= width && filled_width(fields) <= width) return;
    const bool first = records.line() == layout_.dialect.skip_lines + 1;
    refuse("line ", records.line(), " has ", counted(std::ssize(fields), "field"),
           ", but the table has ", counted(width, "column"),
           first ? spelled("; if the line is no part of it, give {skip-lines}") : "");
  }

  /// Each member surveys its share, if it can. Otherwise each goes through the whole table, which
  /// also finds the first fault in it, and that fault's line.
  [[nodiscard]] TableIndex make_index(const Team& team, std::optional<char> decimal) const {
    if (team.splits(*text_.utf8)) {
      const auto surveys = team.pool(survey_share(team, decimal));
      auto index = surveys ? join_surveys(*surveys, layout_.dialect.skip_lines) : std::nullopt;
      if (index) return std::move(*index);
    }
    Records records = start();
    DecimalEvidence decimals;
    const Census census = take_census(records, decimals, [](Index /*rows*/) {});
    return {census, decimal ? NumberStyle{} : decimals.style(layout_.dialect.delimiter)};
  }

  /// Empty if the share has a fault. So it has if it ends within a quoted field, and therefore the
  /// next share starts with a record if this one passes.
  [[nodiscard]] std::optional<Survey> survey_share(const Team& team,
                                                   std::optional<char> decimal) const {
    try {
      const Range own = share_of_lines(text_.utf8, layout_.dialect.skip_lines, team);
      Records records(Lines(text_.utf8, own), layout_.dialect.delimiter);
      Survey survey{.file_bytes = text_.utf8->size()};
      DecimalEvidence decimals;
      survey.census = take_census(records, decimals, [&](Index rows) {
        Index& count = survey.bookmark_count;
        const Index due = own.begin + count * (own.size() / Survey::most_bookmarks);
        if (count == Survey::most_bookmarks || records.offset() < due) return;
        survey.bookmarks[count++] = {records.offset(), records.lines(), rows};
      });
      if (decimal) return survey;
      const NumberStyle style = decimals.style(layout_.dialect.delimiter);
      if (decimals.settled()) survey.style = style;
      return survey;
    } catch (const InputError&) {
      return std::nullopt;
    }
  }

  /// `between` is given the number of rows so far, before the first record and after each.
  template <class Between>
  Census take_census(Records& records, DecimalEvidence& decimals, Between between) const {
    Census census;
    std::vector<Index> empty_columns;
    for (Index column = 0; column < layout_.width(); ++column) {
      if (layout_.kinds[column] == Kind::empty) empty_columns.push_back(column);
    }
    census.first_column_counts = layout_.first == FirstColumn::integers;
    for (between(0); records.next(); between(++census.rows)) {
      check_width(records);
      const Fields& fields = records.fields();
      for (const Index column : empty_columns) {
        if (fields[column].text.empty()) continue;
        refuse("line ", records.line(), ": ", label(column), " has a value, but none above");
      }
      if (census.rows < sample_rows || !decimals.settled()) {
        for (const Index column : chosen_) decimals.add(fields[column].text, records.line());
      }
      if (census.first_column_counts) {
        const std::optional<Index> count = parse_count(fields[0].text);
        if (census.rows == 0) census.first_count = count.value_or(0);
        census.first_column_counts = count && *count - census.rows == census.first_count;
      }
      census.last_name = {};
      if (named_rows_) fields[0].text.copy(census.last_name.data(), census.last_name.size() - 1);
      census.last_line = records.line();
    }
    census.lines = records.lines();
    census.comments = records.comments();
    census.blank_rows = records.blank_rows();
    return census;
  }

  /// A first column that counts the rows is an index or a coordinate.
  void settle_first_column(const Census& census, Purpose purpose) {
    if (!census.first_column_counts || chosen_.size() < 2 || census.rows < 2) return;
    if (purpose != Purpose::matrix && chosen_.size() == 2) {
      named_rows_ = true;
      chosen_.erase(chosen_.begin());
      return;
    }
    const bool coordinate = !layout_.names.empty() && names_a_coordinate(layout_.names[0]);
    if (!coordinate && !layout_.whole_numbers && census.rows > 2) {
      refuse(label(0), " is ambiguous: it counts the rows, so it may be an index; give ",
             spelled("{row-names} yes if it is, or {row-names} no if it is data"));
    }
    layout_.notes.push_back(
        message(label(0), spelled(" counts the rows, and is taken as data (see {row-names})")));
  }

  /// The names of weights and labels are matched with the points', so there a column must say that
  /// it holds them.
  void choose_row_names(Purpose purpose) {
    if (named_rows_) names_column_ = 0;
    const std::optional<Index> later = layout_.later_names;
    if (!later || std::ranges::count(chosen_, *later) > 0) return;
    const bool named_so = !layout_.names.empty() && names_an_index(layout_.names[*later]);
    if (!named_so && purpose != Purpose::matrix) return;
    names_column_ = later;
    about.guessed_names = !named_so;
  }

  static void check_for_totals(const Census& census) {
    const std::string name = lower_case(census.last_name.data());
    if (name == "total" || name == "totals" || name == "grand total" || name == "sum") {
      refuse("line ", census.last_line, ": ", quote(census.last_name.data()),
             " looks like a row of totals; remove it, or ",
             spelled("give {row-names} yes if it is data"));
    }
  }

  void describe(const Census& census, bool all_columns) {
    about.rows = census.rows;
    about.columns = std::ssize(chosen_);
    about.random_access = false;
    about.format = describe_delimiter(layout_.dialect.delimiter);
    Names& notes = about.notes;
    if (!text_.note.empty()) notes.push_back(text_.note);
    if (style_.decimal == ',') notes.emplace_back("decimal commas");
    notes.insert(notes.end(), layout_.notes.begin(), layout_.notes.end());
    if (names_column_) {
      notes.push_back("row names in " +
                      (names_column_ == 0 ? "the first column" : label(*names_column_)));
    }
    if (named_rows_ && names_column_ != 0) notes.emplace_back("skipped the first column");
    if (!layout_.names.empty()) {
      for (const Index column : chosen_) about.column_names.push_back(layout_.names[column]);
    }
    const Index left_out = layout_.width() - about.columns - (named_rows_ ? 1 : 0);
    if (all_columns) {
      if (about.column_names.size() > 1) notes.push_back("read " + outline(about.column_names));
      note_skipped_columns();
    } else if (left_out > 0) {
      notes.push_back(message("left out ", counted(left_out, "column")));
    }
    if (census.comments > 0) notes.push_back("skipped " + counted(census.comments, "comment"));
    if (census.blank_rows > 0)
      notes.push_back("skipped " + counted(census.blank_rows, "blank row"));
  }

  void note_skipped_columns() {
    Index skipped = 0;
    constexpr Index most_named = 5;
    for (Index column = named_rows_ ? 1 : 0; column < layout_.width(); ++column) {
      if (std::binary_search(chosen_.begin(), chosen_.end(), column)) continue;
      if (column == names_column_) continue;
      if (++skipped > most_named) continue;
      about.notes.push_back(
          message("skipped ", label(column), " (", why_skipped(layout_.kinds[column]), ')'));
    }
    if (skipped > most_named) {
      about.notes.push_back("skipped " + counted(skipped - most_named, "more column"));
    }
  }

  /// Goes on from the last row visited, unless a bookmark is nearer, so that reading from top to
  /// bottom is one pass.
  void approach(Index row) {
    const auto after = std::ranges::upper_bound(bookmarks_, row, {}, &Bookmark::rows);
    const Bookmark* const nearest = after == bookmarks_.begin() ? nullptr : &after[-1];
    const Index nearest_row = nearest != nullptr ? nearest->rows : 0;
    if (cursor_ && nearest_row <= next_row_ && next_row_ <= row) return;
    next_row_ = nearest_row;
    cursor_ = std::make_unique<Records>(
        nearest == nullptr
            ? start()
            : Records(Lines(text_.utf8, {nearest->offset, all_bytes.end}, nearest->lines),
                      layout_.dialect.delimiter));
  }

  template <class Visitor>
  void visit(Range rows, Visitor visitor) {
    if (rows.size() == 0) return;
    approach(rows.begin);
    while (next_row_ < rows.end) {
      if (!cursor_->next()) refuse("changed while it was being read");
      if (next_row_++ < rows.begin) continue;
      check_width(*cursor_);
      visitor(cursor_->fields());
    }
  }

  [[noreturn]] void refuse_field(Index column, std::string_view text) const {
    const bool word = !is_missing(text) && !is_number(text) && !resembles_number(text);
    std::string hint;
    if (!text.empty() && !is_number(text) && next_row_ == 1 && layout_.names.empty()) {
      hint = spelled("; if this line is a header, give {header} yes");
    } else if (word && column == 0 && layout_.width() > 1) {
      hint = spelled("; if this column names the rows, give {row-names} yes");
    } else if (word && next_row_ == 1) {
      hint = spelled("; if the header is further down, give {skip-lines}");
    }
    refuse("line ", cursor_->line(), ", ", label(column), ": ", why_not_a_number(text), hint);
  }

  Text text_;
  Layout layout_;
  NumberStyle style_;
  bool named_rows_ = false;  // The first column is no data.
  std::optional<Index> names_column_;
  std::vector<Index> chosen_;
  std::vector<Bookmark> bookmarks_;
  std::unique_ptr<Records> cursor_;
  Index next_row_ = 0;
};

}  // namespace

ReaderPtr open_table(const SourcePtr& source, const ReadOptions& options, bool vector,
                     const Team& team) {
  const Purpose purpose = vector ? Purpose::vector : Purpose::matrix;
  return std::make_shared<TableReader>(source, options, purpose, team);
}

Labels read_table_labels(const SourcePtr& source, const ReadOptions& options, const Team& team) {
  TableReader table(source, options, Purpose::labels, team);
  require_one_column(table.about);
  const Range own = team.share(table.about.rows);
  return {table.labels(own), table.row_names(own), table.about.rows, table.about.account()};
}

Names table_column_names(const SourcePtr& source, const ReadOptions& options, const Team& team) {
  const SourcePtr text = decode(source, options.encoding, team).utf8;
  Names names = find_layout(text, options, "", false).names;
  std::erase(names, "");
  return names;
}

}  // namespace sknr::io
