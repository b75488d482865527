// Values to and from text, beyond those of the public header. Parsers throw InputError.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "sknr/rows.hpp"

namespace sknr {

/// Throws InputError: "expected `expected`, not '`text`'".
[[noreturn]] void refuse_text(std::string_view expected, std::string_view text);

/// A whole number, which may be written as "1e6".
Index parse_integer(std::string_view text);

/// PETSc's words: true, yes, on or 1, and false, no, off or 0, in any case.
bool parse_flag(std::string_view text);

/// One number or more, with commas between them.
std::vector<double> parse_numbers(std::string_view text);
std::string show_numbers(const std::vector<double>& values);

}  // namespace sknr
