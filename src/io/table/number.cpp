#include "io/table/number.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <cstdlib>

#include "io/refuse.hpp"
#include "io/text.hpp"

#ifdef SKNR_HAVE_FAST_FLOAT
#include <fast_float/fast_float.h>
#endif

namespace sknr::io {
namespace {

#ifdef SKNR_HAVE_FAST_FLOAT
using fast_float::from_chars;
#else
using std::from_chars;
#endif

constexpr std::string_view digits = "0123456789";
constexpr auto npos = std::string_view::npos;

bool is_digit(char character) { return character >= '0' && character <= '9'; }
bool is_letter(char character) { return (character | 0x20) >= 'a' && (character | 0x20) <= 'z'; }
char other_mark(char mark) { return mark == '.' ? ',' : '.'; }

std::size_t leading_digits(std::string_view text) {
  return std::find_if_not(text.begin(), text.end(), is_digit) - text.begin();
}

bool remove_prefix(std::string_view& text, std::string_view prefix) {
  if (!text.starts_with(prefix)) return false;
  text.remove_prefix(prefix.size());
  return true;
}

/// A number as C writes it. Inlining it saves a tenth of the time to read a table.
[[gnu::always_inline]] inline std::optional<double> parse_plain(std::string_view text) {
  double value = 0;
  const auto [end, error] = from_chars(text.data(), text.data() + text.size(), value);
  if (end != text.data() + text.size() || error == std::errc::invalid_argument) return {};
  if (error == std::errc::result_out_of_range) return std::strtod(std::string(text).c_str(), {});
  return value;
}

/// Moves the digits before the decimal mark from `text` to `plain`, without their separators.
/// Returns false for a single group that might instead be decimals.
bool take_whole_part(std::string_view& text, std::string& plain, NumberStyle style) {
  const std::size_t first = leading_digits(text);
  const bool can_group = first >= 1 && first <= 3 && text.front() != '0';
  plain += text.substr(0, first);
  text.remove_prefix(first);
  if (!can_group) return true;

  const char other = other_mark(style.decimal);
  const bool by_other_mark = text.starts_with(other);
  const std::array<std::string_view, 7> separators{
      std::string_view(&other, 1), " ", "'", "\u00A0", "\u202F", "\u2009", "\u2019"};
  int groups = 0;
  for (const std::string_view separator : separators) {
    while (text.starts_with(separator) && leading_digits(text.substr(separator.size())) == 3) {
      plain += text.substr(separator.size(), 3);
      text.remove_prefix(separator.size() + 3);
      ++groups;
    }
    if (groups > 0) break;
  }
  return !by_other_mark || groups > 1 || style.grouped || text.starts_with(style.decimal);
}

/// Respells any other form as C would write it.
std::optional<double> parse_respelled(std::string_view text, NumberStyle style) {
  std::string plain;
  if (remove_prefix(text, "-") || remove_prefix(text, "\u2212")) {
    plain = "-";
  } else {
    remove_prefix(text, "+");
  }
  if (text.empty()) return {};
  if (is_letter(text.front())) {
    const std::string word = lower_case(text);
    if (plain.empty() && (word == "true" || word == "false")) return word == "true" ? 1 : 0;
    return parse_plain(plain + word);
  }
  if (!take_whole_part(text, plain, style)) return {};
  if (text.starts_with(style.decimal)) {
    const std::size_t count = leading_digits(text.substr(1));
    plain.append(".").append(text.substr(1, count));
    text.remove_prefix(1 + count);
    // Fortran leaves the letter out of an exponent of three digits.
    const bool signed_next = text.starts_with('-') || text.starts_with('+');
    if (signed_next && text.size() == 4 && text[1] != '0') {
      return parse_plain(plain.append("e").append(text));
    }
  }
  if (text.empty()) return parse_plain(plain);
  if (std::string_view("eEdD").find(text.front()) == npos) return {};
  return parse_plain(plain.append("e").append(text.substr(1)));
}

bool is_complex(std::string_view text) {
  if (text.starts_with('(') && text.ends_with(')')) text = text.substr(1, text.size() - 2);
  return text.size() > 1 && (text.ends_with('j') || text.ends_with('i')) &&
         is_digit(text[text.size() - 2]) && !is_letter(text.front());
}

}  // namespace

std::optional<double> parse_number(std::string_view text, NumberStyle style) {
  if (text.empty()) return {};
  if (style.decimal == '.') {
    if (const auto value = parse_plain(text)) return *value;
  }
  return parse_respelled(text, style);
}

bool is_number(std::string_view text) {
  return parse_number(text, {'.', true}) || parse_number(text, {',', true});
}

std::optional<Index> parse_count(std::string_view text) {
  Index count = 0;
  if (leading_digits(text) != text.size()) return {};
  if (std::from_chars(text.data(), text.data() + text.size(), count).ec != std::errc()) return {};
  return count;
}

bool is_integer(std::string_view text) {
  remove_prefix(text, "-");
  return !text.empty() && leading_digits(text) == text.size();
}

bool is_missing(std::string_view text) {
  constexpr std::array<std::string_view, 24> marks{
      "",       "na", "n/a",     "<na>",    "null",    "none",  "missing", "-",
      "--",     "?",  "#n/a",    "#div/0!", "#value!", "#ref!", "#num!",   "#name?",
      "#null!", ".",  "#spill!", "#calc!",  "#error!", "#nv",   "#wert!",  "#zahl!"};
  return text.size() < 8 && std::find(marks.begin(), marks.end(), lower_case(text)) != marks.end();
}

bool resembles_number(std::string_view text) {
  const std::size_t begin = text.find_first_of(digits);
  if (begin == npos) return false;
  if (is_complex(text)) return true;
  const std::size_t end = std::min(text.find_first_not_of("0123456789.,", begin), text.size());
  const std::string_view before = text.substr(0, begin);
  const std::string_view number = text.substr(begin, end - begin);
  const std::string_view after = text.substr(end);
  if (std::any_of(before.begin(), before.end(), is_letter) || !is_number(number)) return false;
  if (number.find_first_of(".,") != npos) return true;
  return after.find_first_of(digits) == npos &&
         (after.starts_with(' ') || std::none_of(after.begin(), after.end(), is_letter));
}

std::string why_not_a_number(std::string_view text) {
  if (text.empty()) return "the value is missing";
  if (is_missing(text)) return message("the value is missing (", quote(text), ")");
  if (is_complex(text)) return message(quote(text), " is a complex number");
  if (is_number(text)) {
    return message(quote(text), " does not fit the file's decimal mark; ",
                   spelled("set that with {decimal} point|comma"));
  }
  return message(quote(text), " is not a number");
}

void DecimalEvidence::add(std::string_view text, Index line) {
  const bool point = text.find('.') != npos;
  const bool comma = text.find(',') != npos;
  if (!point && !comma) return;
  const bool fits_point = parse_number(text, {'.', true}).has_value();
  const bool fits_comma = parse_number(text, {',', true}).has_value();
  if (fits_point != fits_comma) {
    if (!mark_) mark_ = fits_point ? '.' : ',';
    grouped_ |= *mark_ == '.' ? fits_point && comma : fits_comma && point;
  } else if (fits_point && (doubtful_.empty() || (comma && doubtful_.find(',') == npos))) {
    doubtful_ = text;
    doubtful_line_ = line;
  }
}

NumberStyle DecimalEvidence::style(char delimiter) const {
  if (mark_) return {*mark_, grouped_};
  // Semicolons come from places where a point groups thousands.
  if (doubtful_.find(',') != npos || (!doubtful_.empty() && delimiter == ';')) {
    refuse("line ", doubtful_line_, ": ", quote(doubtful_),
           " is ambiguous, as its mark may start decimals or group thousands; ",
           spelled("give the decimal mark with {decimal} point|comma"));
  }
  return {};
}

}  // namespace sknr::io
