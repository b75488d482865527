#include "io/text.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <iomanip>

#include "support/message.hpp"

namespace sknr::io {
namespace {

constexpr char32_t replacement = 0xFFFD;

/// A length of 0 means that the text does not start with a whole UTF-8 character.
struct Character {
  char32_t code = replacement;
  std::size_t length = 0;
};

Character first_character(std::string_view text) {
  const auto lead = static_cast<unsigned char>(text.front());
  if (lead < 0x80) return {lead, 1};
  if (lead < 0xC2 || lead > 0xF4) return {};
  const std::size_t length = lead < 0xE0 ? 2 : lead < 0xF0 ? 3 : 4;
  if (text.size() < length) return {};
  char32_t code = lead & (0x7F >> length);
  for (const char byte : text.substr(1, length - 1)) {
    if ((byte & 0xC0) != 0x80) return {};
    code = code << 6 | (byte & 0x3F);
  }
  constexpr std::array<char32_t, 5> smallest{0, 0, 0x80, 0x800, 0x10000};
  if (code < smallest[length] || code > 0x10FFFF || (code >= 0xD800 && code < 0xE000)) return {};
  return {code, length};
}

/// C0 and C1 controls, line separators, and the marks that reorder a line.
bool is_control(char32_t code) {
  return code < 0x20 || (code >= 0x7F && code < 0xA0) || (code >= 0x2028 && code <= 0x202E) ||
         (code >= 0x2066 && code <= 0x2069);
}

std::string hexadecimal(std::string_view prefix, std::uint32_t value, int digits) {
  return message(prefix, std::hex, std::setfill('0'), std::setw(digits), value);
}

}  // namespace

std::string printable(std::string_view text) {
  std::string safe;
  while (!text.empty()) {
    const auto [code, length] = first_character(text);
    if (length == 0 || (length == 1 && is_control(code))) {
      safe += hexadecimal("\\x", static_cast<unsigned char>(text.front()), 2);
    } else if (is_control(code)) {
      safe += hexadecimal("\\u", code, 4);
    } else {
      safe += text.substr(0, length);
    }
    text.remove_prefix(std::max<std::size_t>(length, 1));
  }
  return safe;
}

std::string quote(std::string_view text) {
  constexpr std::size_t longest = 60;
  if (text.size() <= longest) return message('\'', printable(text), '\'');
  std::size_t cut = longest;
  while (cut > longest - 3 && (text[cut] & 0xC0) == 0x80) --cut;
  return message('\'', printable(text.substr(0, cut)), "...'");
}

std::string quote_list(std::span<const std::string> items) {
  return quote_list(items, std::ssize(items));
}

std::string quote_list(std::span<const std::string> start, Index total) {
  const Index shown = std::min(total, most_quoted);
  std::string list;
  for (const std::string& item : start.first(shown)) {
    if (!list.empty()) list += ", ";
    list += quote(item);
  }
  if (shown < total) list += message(" and ", total - shown, " more");
  return list;
}

std::string csv_field(std::string_view text) {
  const std::string safe = printable(text);
  const std::string_view start = trim(safe).substr(0, 1);
  std::string field = start.find_first_of("=+-@") == 0 ? "\"'" : "\"";
  for (const char character : safe) field.append(character == '"' ? 2 : 1, character);
  return field + '"';
}

std::string json_string(std::string_view text) {
  std::string json = "\"";
  for (const char32_t code : decode_utf8(text)) {
    if (code == '"' || code == '\\') json += '\\';
    if (is_control(code)) {
      json += hexadecimal("\\u", code, 4);
    } else {
      append_utf8(json, code);
    }
  }
  return json + '"';
}

void append_number(std::string& text, double value) {
  std::array<char, 32> digits{};
  text.append(digits.data(), std::to_chars(digits.begin(), digits.end(), value).ptr);
}

std::string label_of(double value, bool single) {
  if (std::isnan(value)) return "";
  if (std::abs(value) < 0x1p53 && value == std::floor(value)) {
    return std::to_string(static_cast<Index>(value));
  }
  std::array<char, 32> digits{};
  const auto written = single
                           ? std::to_chars(digits.begin(), digits.end(), static_cast<float>(value))
                           : std::to_chars(digits.begin(), digits.end(), value);
  return {digits.data(), written.ptr};
}

std::string byte_size(double bytes) {
  if (bytes < 1024) return counted(static_cast<Index>(bytes), "byte");
  constexpr std::array units{"KiB", "MiB", "GiB", "TiB", "PiB", "EiB"};
  std::size_t unit = 0;
  for (bytes /= 1024; bytes >= 1024 && unit + 1 < units.size(); bytes /= 1024) ++unit;
  return message(std::fixed, std::setprecision(1), bytes, ' ', units[unit]);
}

std::string counted(Index count, std::string_view noun) {
  return message(count, ' ', noun, count == 1 ? "" : "s");
}

std::string lower_case(std::string_view text) {
  std::string lower(text);
  for (char& character : lower) {
    if (character >= 'A' && character <= 'Z') character += 'a' - 'A';
  }
  return lower;
}

std::string_view trim(std::string_view text) {
  constexpr std::string_view no_break = "\xC2\xA0";
  for (std::size_t before = 0; !text.empty() && text.size() != before;) {
    before = text.size();
    if (text.starts_with(' ') || text.starts_with('\t')) text.remove_prefix(1);
    if (text.ends_with(' ') || text.ends_with('\t')) text.remove_suffix(1);
    if (text.starts_with(no_break)) text.remove_prefix(no_break.size());
    if (text.ends_with(no_break)) text.remove_suffix(no_break.size());
  }
  return text;
}

std::vector<std::string> split_at(std::string_view text, char separator) {
  std::vector<std::string> parts(1);
  for (const char c : text) c == separator ? parts.emplace_back() : parts.back() += c;
  return parts;
}

std::size_t valid_utf8_length(std::string_view text) {
  std::size_t valid = 0;
  while (valid < text.size()) {
    std::uint64_t eight = ~std::uint64_t{0};
    if (text.size() - valid >= sizeof eight) std::memcpy(&eight, &text[valid], sizeof eight);
    const bool ascii = (eight & 0x8080808080808080) == 0;
    const std::size_t length = ascii ? sizeof eight : first_character(text.substr(valid)).length;
    if (length == 0) break;
    valid += length;
  }
  return valid;
}

std::u32string decode_utf8(std::string_view text) {
  std::u32string codes;
  while (!text.empty()) {
    const auto [code, length] = first_character(text);
    codes += code;
    text.remove_prefix(std::max<std::size_t>(length, 1));
  }
  return codes;
}

void append_utf8(std::string& text, char32_t character) {
  if (character > 0x10FFFF) character = replacement;
  const int extra = character < 0x80 ? 0 : character < 0x800 ? 1 : character < 0x10000 ? 2 : 3;
  constexpr std::array<char32_t, 4> leads{0, 0xC0, 0xE0, 0xF0};
  text += static_cast<char>(leads[extra] | character >> (6 * extra));
  for (int k = extra - 1; k >= 0; --k) {
    text += static_cast<char>(0x80 | (character >> (6 * k) & 0x3F));
  }
}

}  // namespace sknr::io
