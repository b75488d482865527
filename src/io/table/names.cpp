#include "io/table/names.hpp"

#include <algorithm>
#include <array>
#include <regex>
#include <string>

#include "io/table/number.hpp"
#include "io/text.hpp"

namespace sknr::io {
namespace {

/// In any script. Beyond ASCII, all is a letter but the blocks of signs, fractions and digits.
bool is_letter(char32_t c) {
  if (c < 0x80) return (c | 0x20) >= 'a' && (c | 0x20) <= 'z';
  const auto within = [c](char32_t first, char32_t last) { return c >= first && c <= last; };
  const bool sign = (c < 0xC0 && c != 0xB5) || c == 0xD7 || c == 0xF7 || within(0x2000, 0x20FF) ||
                    within(0x2150, 0x2BFF) || within(0x3000, 0x303F) || c == 0xFFFD;
  const bool digit = within(0x660, 0x66C) || within(0x6F0, 0x6F9) || within(0xFF00, 0xFF20);
  return !sign && !digit;
}

}  // namespace

bool names_an_index(std::string_view name) {
  constexpr std::array<std::string_view, 14> known{
      "id",       "ids",       "index",    "idx",     "row",  "rowid", "rowname",
      "rownames", "row.names", "row_name", "level_0", "...1", "name",  "barcode"};
  const std::string lower = lower_case(name);
  return std::find(known.begin(), known.end(), lower) != known.end() || lower.ends_with("_id") ||
         lower.ends_with(" id") || lower.ends_with(".id") || lower.starts_with("unnamed: 0");
}

bool is_pixel_row(const Names& names, Index column) {
  const auto names_a_column = [](const std::string& name) {
    return lower_case(name) == "col" || lower_case(name) == "column";
  };
  return !names.empty() && lower_case(names[column]) == "row" &&
         std::any_of(names.begin(), names.end(), names_a_column);
}

bool is_named_by_r(const Names& names, Index column) {
  return names[column] == "X" && std::ranges::count(names, "Y") == 0;
}

bool could_name_a_column(std::string_view text, Index columns) {
  static const std::regex date(
      R"((\d{4}[-/.]\d\d?([-/]\d\d?|\.\d\d)?|\d\d?[-/.]\d\d?[-/.]\d{4})([ t].*)?)");
  static const std::regex span(R"(\d+([-:_]\d+)+|[\[(][-\d.]+, ?[-\d.]+[\])])");
  // A cut or mistyped exponent, hexadecimal, a letter for a digit, a printed scalar, or no value.
  static const std::regex damaged(
      R"([-+]?(\d+e[-+]?|\d+e[-+]?\d+\w*|0x[\da-f].*|\d+[.,]\d.*|[\dol]*[.,]\d[\dol]*))"
      R"(|(np\.\w+|tensor|array)\(.*|n\.[ad]\.?|nil|nat|undefined|unknown)"
      R"(|err:\d+|#.*[!?]|-?nan\W.*)");
  // Alone, each of these may well name a column. A whole row of them does not.
  static const std::regex remark(
      R"(err(or)?|tbd|n/?d|bdl|fail(ed)?|invalid|missing|no data|[<>~].?(lo[dq]|dl))"
      R"(|(ca|approx)\.? ?\d.*|[-+]?[\d.]+ ?°[nsew]|\d+o[\do]*)");
  static const std::regex year_first(R"(\d+_[a-z]{2}.*)");
  constexpr std::size_t longest_value = 64;
  const std::string start = lower_case(text.substr(0, longest_value));
  // One date may be a spreadsheet's mistake. A row of dates, or of bins as in 0-9, is a header.
  if (columns > 1 && std::regex_match(start, date)) return true;
  if (columns > 2 && std::regex_match(start, span)) return true;
  if (columns > 1 && std::regex_match(start, remark)) return false;
  // No other name vouches for a lone one that starts with a digit.
  if (columns == 1 && parse_count(text.substr(0, 1))) return std::regex_match(start, year_first);
  return std::ranges::any_of(decode_utf8(text), is_letter) && !is_missing(text) &&
         !resembles_number(text) && !std::regex_match(start, damaged);
}

}  // namespace sknr::io
