// A user's text stays text wherever it is written: never an escape sequence, a formula or markup.
#pragma once

#include <cstddef>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "sknr/rows.hpp"

namespace sknr::io {

/// For a terminal: control characters and bytes that are not UTF-8 are spelled out, as in \x1b.
/// Applying it twice changes nothing more.
std::string printable(std::string_view text);
/// The same in single quotes, shortened if it is long.
std::string quote(std::string_view text);
/// The first `most_quoted`, each quoted, and how many more there are.
std::string quote_list(std::span<const std::string> items);
/// The same from the start of a list of `total` items.
std::string quote_list(std::span<const std::string> start, Index total);
inline constexpr Index most_quoted = 30;

/// A CSV field, in double quotes. Text that a spreadsheet would run gets a leading apostrophe.
std::string csv_field(std::string_view text);
/// A JSON string, with its quotes. Bytes that are not UTF-8 become U+FFFD.
std::string json_string(std::string_view text);

/// Appends the shortest digits that read back as `value`.
void append_number(std::string& text, double value);
/// A number as a label: an integer without decimals, and NaN as "". `single` is for a float32.
std::string label_of(double value, bool single = false);
/// Such as "1.5 GiB".
std::string byte_size(double bytes);
/// Such as "1 row" or "3 rows".
std::string counted(Index count, std::string_view noun);

std::string lower_case(std::string_view text);
/// Without the spaces, tabs and no-break spaces at either end.
std::string_view trim(std::string_view text);
/// What lies between the separators, empty parts included.
std::vector<std::string> split_at(std::string_view text, char separator);

/// The length of the longest start of `text` that is whole UTF-8 characters.
std::size_t valid_utf8_length(std::string_view text);
/// Bytes that are not UTF-8 become U+FFFD.
std::u32string decode_utf8(std::string_view text);
void append_utf8(std::string& text, char32_t character);

}  // namespace sknr::io
