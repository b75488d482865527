// Numbers as programs, spreadsheets and people write them.
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "sknr/rows.hpp"

namespace sknr::io {

struct NumberStyle {
  char decimal = '.';
  /// Whether the other mark is known to group thousands, so that "1,234" or "1.234" can be read.
  bool grouped = false;
};

/// Takes a sign, a Unicode minus, Fortran's exponents, groups of thousands, inf, nan, true and
/// false. Correctly rounded, whatever the locale.
std::optional<double> parse_number(std::string_view text, NumberStyle style = {});
/// Whether it is a number in either style.
bool is_number(std::string_view text);

/// Digits alone, that fit an Index.
std::optional<Index> parse_count(std::string_view text);
/// Digits, after an optional minus.
bool is_integer(std::string_view text);
/// Empty, NA, a spreadsheet's error, and the like.
bool is_missing(std::string_view text);
/// Not a number, but surely meant as one, as "$1.50", "12%" and "3.5 kg" are.
bool resembles_number(std::string_view text);

/// Why a field is not a number, and what to do.
std::string why_not_a_number(std::string_view text);

/// Works out the decimal mark from the numbers of a table.
class DecimalEvidence {
 public:
  void add(std::string_view text, Index line);
  [[nodiscard]] bool settled() const { return mark_.has_value(); }
  /// Refuses a table whose every mark could as well group thousands.
  [[nodiscard]] NumberStyle style(char delimiter) const;

 private:
  std::optional<char> mark_;
  bool grouped_ = false;
  std::string doubtful_;  // A number such as 1,234; one with a comma, if there was any.
  Index doubtful_line_ = 0;
};

}  // namespace sknr::io
