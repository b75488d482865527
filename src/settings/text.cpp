#include "settings/text.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <optional>

#include "sknr/error.hpp"
#include "sknr/settings.hpp"
#include "support/message.hpp"

namespace sknr {
namespace {

constexpr double index_limit = 0x1p63;
constexpr std::string_view size_units = "KMGT";

std::string_view trimmed(std::string_view text) {
  while (text.starts_with(' ')) text.remove_prefix(1);
  while (text.ends_with(' ')) text.remove_suffix(1);
  return text;
}

/// By hand, because std::toupper follows the application's locale.
std::string upper_case(std::string_view text) {
  std::string upper(text);
  for (char& c : upper) {
    if ('a' <= c && c <= 'z') c = static_cast<char>(c - 'a' + 'A');
  }
  return upper;
}

/// The number that is the whole of `text`.
template <class Number>
std::optional<Number> read(std::string_view text) {
  text = trimmed(text);
  if (text.starts_with('+') && !text.starts_with("+-")) text.remove_prefix(1);
  Number value{};
  const char* const end = text.data() + text.size();
  const std::from_chars_result result = std::from_chars(text.data(), end, value);
  if (result.ec != std::errc() || result.ptr != end || std::isnan(value)) return std::nullopt;
  return value;
}

/// Removes "M", "MB", "MIB" or the like from the end of `text`, and returns its bytes.
double take_unit(std::string_view& text) {
  double bytes = 1;
  for (const char unit : size_units) {
    bytes *= 1024;
    for (const char* const tail : {"", "B", "IB"}) {
      const std::string suffix = unit + std::string(tail);
      if (!text.ends_with(suffix)) continue;
      text.remove_suffix(suffix.size());
      return bytes;
    }
  }
  if (text.ends_with('B')) text.remove_suffix(1);
  return 1;
}

}  // namespace

void refuse_text(std::string_view expected, std::string_view text) {
  std::string shown(text);
  std::ranges::replace_if(
      shown, [](unsigned char c) { return c < ' ' || c == 0x7f; }, '?');
  throw InputError(message("expected ", expected, ", not '", shown, "'"));
}

double parse_number(std::string_view text) {
  const std::optional<double> value = read<double>(text);
  if (!value) refuse_text("a number", text);
  return *value;
}

std::string show_number(double value) {
  std::array<char, 32> buffer{};
  return {buffer.data(), std::to_chars(buffer.data(), buffer.data() + buffer.size(), value).ptr};
}

Index parse_integer(std::string_view text) {
  if (const std::optional<Index> exact = read<Index>(text)) return *exact;
  const std::optional<double> value = read<double>(text);
  if (!value || std::abs(*value) >= index_limit || *value != std::trunc(*value)) {
    refuse_text("a whole number", text);
  }
  return static_cast<Index>(*value);
}

bool parse_flag(std::string_view text) {
  const std::string word = upper_case(trimmed(text));
  if (word == "TRUE" || word == "YES" || word == "ON" || word == "1") return true;
  if (word == "FALSE" || word == "NO" || word == "OFF" || word == "0") return false;
  refuse_text("true or false", text);
}

std::vector<double> parse_numbers(std::string_view text) {
  std::vector<double> values;
  for (std::size_t begin = 0; begin <= text.size();) {
    const std::size_t end = std::min(text.find(',', begin), text.size());
    const std::optional<double> value = read<double>(text.substr(begin, end - begin));
    if (!value) refuse_text("numbers with commas between them", text);
    values.push_back(*value);
    begin = end + 1;
  }
  return values;
}

std::string show_numbers(const std::vector<double>& values) {
  std::string text;
  for (const double value : values) text += (text.empty() ? "" : ",") + show_number(value);
  return text;
}

Index parse_size(std::string_view text) {
  const std::string upper = upper_case(trimmed(text));
  std::string_view digits = upper;
  const double unit = take_unit(digits);
  const std::optional<double> count = read<double>(digits);
  if (!count || *count < 0 || *count * unit >= index_limit) {
    refuse_text("a size such as 512M or 8G", text);
  }
  return static_cast<Index>(*count * unit);
}

std::string show_size(Index bytes) {
  std::string suffix;
  for (const char unit : size_units) {
    if (bytes == 0 || bytes % 1024 != 0) break;
    bytes /= 1024;
    suffix = unit;
  }
  return std::to_string(bytes) + suffix;
}

}  // namespace sknr
