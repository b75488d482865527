#include "io/formats/matrix_market.hpp"

#include <algorithm>

#include "io/formats/sparse.hpp"
#include "io/refuse.hpp"
#include "io/table/number.hpp"
#include "io/table/records.hpp"
#include "io/text.hpp"

namespace sknr::io {
namespace {

struct Header {
  bool coordinate = false;
  bool pattern = false;
  /// Entry (j, i) is `mirror` times entry (i, j); 0 if the file has both.
  int mirror = 0;
  Index rows = 0;
  Index columns = 0;
  Index entries = 0;  ///< That the file lists.
  Index lines = 0;    ///< Up to the one with the sizes.
  std::string format;
};

Header parse_banner(const SourcePtr& source) {
  Lines lines(source);
  std::string_view line;
  lines.next(line);
  const std::string banner = lower_case(line);
  Fields words;
  if (split(banner, ' ', words) != Split::done || words.size() != 5 || words[1].text != "matrix") {
    refuse("line 1: expected '%%MatrixMarket matrix', a layout, a field and a symmetry");
  }
  const auto one_of = [&](Index word, std::initializer_list<const char*> known) {
    const auto* const found = std::find(known.begin(), known.end(), words[word].text);
    if (found == known.end()) {
      refuse("line 1: ", quote(words[word].text), " is none of ",
             quote_list(Names(known.begin(), known.end())));
    }
    return std::string(*found);
  };
  if (words[3].text == "complex") refuse("line 1: holds complex numbers");
  Header header;
  header.coordinate = one_of(2, {"array", "coordinate"}) == "coordinate";
  header.pattern =
      one_of(3, {"real", "double", "integer", "unsigned-integer", "pattern"}) == "pattern";
  const std::string symmetry = one_of(4, {"general", "symmetric", "skew-symmetric", "hermitian"});
  header.mirror = symmetry == "general" ? 0 : symmetry == "skew-symmetric" ? -1 : 1;
  if (header.pattern && !header.coordinate) refuse("line 1: an array cannot be a pattern");
  header.format = message("Matrix Market ", words[2].text, ' ', words[3].text, ' ', symmetry);
  return header;
}

Header read_header(const SourcePtr& source) {
  Header header = parse_banner(source);
  Records records(source, ' ', 1);
  if (!records.next()) refuse("is truncated: the line with its sizes is missing");
  header.lines = records.line();
  std::vector<Index> sizes;
  for (const Field& field : records.fields()) sizes.push_back(parse_count(field.text).value_or(-1));
  if (std::ssize(sizes) != (header.coordinate ? 3 : 2) ||
      *std::min_element(sizes.begin(), sizes.end()) < 0) {
    refuse("line ", header.lines, ": expected the numbers of rows",
           header.coordinate ? ", columns and entries" : " and columns");
  }
  header.rows = sizes[0];
  header.columns = sizes[1];
  if (header.mirror != 0 && header.rows != header.columns) {
    refuse("line ", header.lines, ": a symmetric matrix must be square");
  }
  const auto n = static_cast<double>(header.rows);
  const double in_array = header.mirror == 0 ? n * header.columns : n * (n + header.mirror) / 2;
  const double entries = header.coordinate ? static_cast<double>(sizes[2]) : in_array;
  // The shortest entry is a digit and a line's end.
  if (2 * entries > static_cast<double>(source->size())) {
    refuse("is truncated: line ", header.lines, " promises ", entries, " entries, which ",
           counted(source->size(), "byte"), " cannot hold");
  }
  header.entries = static_cast<Index>(entries);
  return header;
}

/// What some entries were.
struct Tally {
  Index entries = 0;
  bool above = false;  ///< The diagonal.
  bool below = false;
};

/// Goes through the entries of the file, and checks each.
class Entries {
 public:
  Entries(const SourcePtr& source, const Header& header)
      : Entries(Records(source, ' ', header.lines), header) {}
  Entries(Records records, const Header& header)
      : header_(header), records_(std::move(records)), row_(first_row(0)) {}

  /// Of coordinates: appends all that are left, with their mirror images.
  Tally list(std::vector<Triplet>& entries) {
    Index count = 0;
    for (; records_.next(); ++count) {
      const auto [i, j] = position();
      const double entry = value();
      entries.push_back({i, j, entry});
      if (header_.mirror != 0 && i != j) entries.push_back({j, i, header_.mirror * entry});
    }
    return {count, above_, below_};
  }

  /// Calls `visit` with each entry and each mirror image that lies in `rows`.
  template <class Visitor>
  void visit_rows(Range rows, Visitor visit) {
    for (Index k = 0; k < header_.entries; ++k) {
      const auto [i, j] = next_position(k);
      const bool mirrored = header_.mirror != 0 && i != j && rows.contains(j);
      if (!rows.contains(i) && !mirrored) continue;
      const double entry = value();
      if (rows.contains(i)) visit(Triplet{i, j, entry});
      if (mirrored) visit(Triplet{j, i, header_.mirror * entry});
    }
    if (records_.next()) {
      refuse("line ", records_.line(), ": there are more entries than the ", header_.entries,
             " that line ", header_.lines, " promises");
    }
  }

 private:
  /// An array goes down each column, and starts at or below the diagonal if it is symmetric.
  [[nodiscard]] Index first_row(Index column) const {
    return header_.mirror == 0 ? 0 : column + (header_.mirror < 0 ? 1 : 0);
  }

  std::pair<Index, Index> next_position(Index done) {
    if (!records_.next()) {
      refuse("is truncated: it ends after ", done, " of the ", header_.entries,
             " entries that line ", header_.lines, " promises");
    }
    return position();
  }

  std::pair<Index, Index> position() {
    const Index expected = (header_.coordinate ? 2 : 0) + (header_.pattern ? 0 : 1);
    if (std::ssize(records_.fields()) != expected) {
      refuse("line ", records_.line(), " has ", counted(std::ssize(records_.fields()), "field"),
             ", where an entry has ", expected);
    }
    if (header_.coordinate) return coordinates();
    if (row_ == header_.rows) row_ = first_row(++column_);
    return {row_++, column_};
  }

  std::pair<Index, Index> coordinates() {
    const Index i = index(0, header_.rows);
    const Index j = index(1, header_.columns);
    above_ |= i < j;
    below_ |= i > j;
    if (header_.mirror != 0 && above_ && below_) {
      refuse("line ", records_.line(),
             ": a symmetric file has entries on both sides of the diagonal");
    }
    return {i, j};
  }

  [[nodiscard]] Index index(Index field, Index count) const {
    const std::string_view text = records_.fields()[field].text;
    const Index position = parse_count(text).value_or(0);
    if (position < 1 || position > count) {
      refuse("line ", records_.line(), ": the ", field == 0 ? "row " : "column ", quote(text),
             " is outside 1 to ", count);
    }
    return position - 1;
  }

  [[nodiscard]] double value() const {
    if (header_.pattern) return 1;
    const std::string_view text = records_.fields().back().text;
    const std::optional<double> number = parse_number(text);
    if (!number) refuse("line ", records_.line(), ": ", quote(text), " is not a number");
    return *number;
  }

  const Header& header_;
  Records records_;
  Index row_;
  Index column_ = 0;
  bool above_ = false;
  bool below_ = false;
};

class ArrayReader final : public Reader {
 public:
  ArrayReader(SourcePtr source, Header header)
      : source_(std::move(source)), header_(std::move(header)) {
    about.rows = header_.rows;
    about.columns = header_.columns;
  }

  void read(Range rows, Range columns, std::span<double> values) override {
    std::fill(values.begin(), values.end(), 0.0);
    Entries(source_, header_).visit_rows(rows, [&](const Triplet& entry) {
      if (!columns.contains(entry.column)) return;
      values[(entry.row - rows.begin) * columns.size() + entry.column - columns.begin] =
          entry.value;
    });
  }

 private:
  SourcePtr source_;
  Header header_;
};

class ListReader final : public SparseReader {
 public:
  ListReader(SourcePtr source, Header header)
      : SparseReader(header.rows, header.columns, header.entries),
        source_(std::move(source)),
        header_(std::move(header)) {}

  std::optional<std::vector<Triplet>> list_share(const Team& team) override {
    if (!team.splits(*source_)) return std::nullopt;
    std::vector<Triplet> entries;
    const auto tallies = team.pool(list_into(entries, team));
    if (!tallies) return std::nullopt;
    Tally all;
    for (const auto [count, above, below] : *tallies) {
      all = {all.entries + count, all.above || above, all.below || below};
    }
    const bool is_sound =
        all.entries == header_.entries && (header_.mirror == 0 || !all.above || !all.below);
    return is_sound ? std::optional(std::move(entries)) : std::nullopt;
  }

 private:
  std::optional<Tally> list_into(std::vector<Triplet>& entries, const Team& team) const {
    try {
      const Range own = share_of_lines(source_, header_.lines, team);
      return Entries(Records(Lines(source_, own), ' '), header_).list(entries);
    } catch (const InputError&) {
      return std::nullopt;
    }
  }

  void collect(Range rows, std::vector<Triplet>& entries) override {
    Entries(source_, header_).visit_rows(rows, [&](const Triplet& entry) {
      entries.push_back(entry);
    });
  }

  SourcePtr source_;
  Header header_;
};

}  // namespace

bool is_matrix_market(std::string_view head) {
  if (head.starts_with("\xEF\xBB\xBF")) head.remove_prefix(3);
  const std::string start = lower_case(head.substr(0, 14));
  return start.starts_with("%%matrixmarket") || start.starts_with("%matrixmarket");
}

ReaderPtr open_matrix_market(const SourcePtr& source) {
  const Header header = read_header(source);
  ReaderPtr reader;
  if (header.coordinate) {
    reader = std::make_shared<ListReader>(source, header);
  } else {
    reader = std::make_shared<ArrayReader>(source, header);
  }
  reader->about.random_access = false;
  reader->about.format = header.format;
  return reader;
}

}  // namespace sknr::io
