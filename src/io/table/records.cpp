#include "io/table/records.hpp"

#include "io/limits.hpp"
#include "io/refuse.hpp"
#include "io/table/number.hpp"
#include "io/text.hpp"

namespace sknr::io {
namespace {

constexpr auto npos = std::string_view::npos;

bool is_blank(char character) { return character == ' ' || character == '\t'; }

/// Printable ASCII other than the space, which trim() would leave.
bool is_solid(char character) { return character > ' ' && character < '\x7F'; }

std::string_view quick_trim(std::string_view text) {
  return !text.empty() && is_solid(text.front()) && is_solid(text.back()) ? text : trim(text);
}

void skip_padding(std::string_view& rest, char delimiter) {
  while (!rest.empty() && is_blank(rest.front()) && (delimiter != '\t' || rest.front() == ' ')) {
    rest.remove_prefix(1);
  }
}

std::size_t field_end(std::string_view rest, char delimiter) {
  if (delimiter != ' ') return std::min(rest.find(delimiter), rest.size());
  return std::find_if(rest.begin(), rest.end(), is_blank) - rest.begin();
}

bool ends_field(std::string_view rest, char delimiter) {
  if (delimiter != ' ') skip_padding(rest, delimiter);
  return field_end(rest.substr(0, 1), delimiter) == 0;
}

/// `rest` starts at the opening quote, and is left after the closing one. A quote inside is
/// doubled or, as R's write.table has it, follows a backslash.
Split take_quoted(std::string_view& rest, char delimiter, Fields& fields) {
  for (std::size_t at = rest.find('"', 1); at != npos; at = rest.find('"', at + 1)) {
    const std::string_view after = rest.substr(at + 1);
    const bool backslash = rest[at - 1] == '\\';
    if (after.starts_with('"')) {
      if (!backslash || !ends_field(after.substr(1), delimiter)) ++at;
    } else if (ends_field(after, delimiter)) {
      fields.push_back({trim(rest.substr(1, at - 1)), true});
      rest = after;
      if (delimiter != ' ') skip_padding(rest, delimiter);
      return Split::done;
    } else if (!backslash) {
      return Split::stray_quote;
    }
  }
  return Split::open_quote;
}

/// Returns whether a remark follows the field: a # after a number, or after blanks that delimit.
bool take_bare(std::string_view& rest, char delimiter, bool has_hash, Fields& fields) {
  const std::string_view text = rest.substr(0, field_end(rest, delimiter));
  rest.remove_prefix(text.size());
  if (const std::size_t hash = has_hash ? text.find('#') : npos; hash != npos) {
    if (hash == 0 && delimiter == ' ' && !is_missing(text)) return true;
    if (const std::string_view number = trim(text.substr(0, hash)); is_number(number)) {
      fields.push_back({number});
      return true;
    }
  }
  fields.push_back({quick_trim(text)});
  return false;
}

}  // namespace

std::string Field::unescaped() const {
  std::string plain;
  for (std::size_t k = 0; k < text.size(); ++k) {
    const std::string_view pair = text.substr(k, 2);
    if (quoted && (pair == "\"\"" || (pair == "\\\"" && text.substr(k + 1, 2) != "\"\""))) ++k;
    plain += text[k];
  }
  return plain;
}

Split split(std::string_view line, char delimiter, Fields& fields) {
  fields.clear();
  const bool has_hash = line.find('#') != npos;
  while (std::ssize(fields) < max_table_columns) {
    skip_padding(line, delimiter);
    if (line.empty() && delimiter == ' ') return Split::done;
    if (line.starts_with('"')) {
      const Split outcome = take_quoted(line, delimiter, fields);
      if (outcome != Split::done) return outcome;
    } else if (take_bare(line, delimiter, has_hash, fields)) {
      return Split::done;
    }
    if (line.empty()) return Split::done;
    line.remove_prefix(1);
  }
  return Split::too_wide;
}

Index filled_width(const Fields& fields) {
  Index width = std::ssize(fields);
  while (width > 0 && fields[width - 1].text.empty()) --width;
  return width;
}

bool is_comment(std::string_view line) {
  skip_padding(line, '\t');
  if (line.starts_with('#')) return !is_missing(line.substr(0, line.find_first_of(",;|\t ")));
  return line.starts_with('%') || line.starts_with("//");
}

Records::Records(SourcePtr source, char delimiter, Index skip_lines)
    : lines_(std::move(source)), delimiter_(delimiter) {
  std::string_view line;
  while (lines_.number() < skip_lines && lines_.next(line)) {
  }
}

bool Records::next() {
  std::string_view line;
  while (lines_.next(line)) {
    line_ = lines_.number();
    if (is_comment(line)) {
      comment_ = line.substr(std::min(line.find_first_not_of("#%/ "), line.size()));
      ++comments_;
      continue;
    }
    indented_ = line.starts_with(' ');
    split_record(line);
    // A lone "" is how pandas writes a missing value in a table of one column.
    if (filled_width(fields_) > 0 || (fields_.size() == 1 && fields_[0].quoted)) return true;
    ++blank_rows_;
  }
  return false;
}

void Records::split_record(std::string_view line) {
  Split outcome = split(line, delimiter_, fields_);
  if (outcome == Split::open_quote) joined_ = line;
  while (outcome == Split::open_quote && lines_.number() - line_ < max_lines_in_field &&
         std::ssize(joined_) < max_line_bytes && lines_.next(line)) {
    joined_.append("\n").append(line);
    if (line.find('"') != npos) outcome = split(joined_, delimiter_, fields_);
  }
  if (outcome == Split::too_wide) {
    refuse("line ", line_, " has more than the limit of ", max_table_columns, " columns");
  }
  if (outcome != Split::done) {
    refuse(
        "line ", line_, ", field ", fields_.size() + 1, ": ",
        outcome == Split::open_quote ? "a quote is never closed" : "text follows a closing quote");
  }
}

}  // namespace sknr::io
