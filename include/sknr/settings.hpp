// Every option of a Problem and of Options, declared once. The command's flags, PETSc's -sknr_
// options and Python's keywords are all made from this table.
#pragma once

#include <span>
#include <string>
#include <string_view>

#include "sknr/export.h"
#include "sknr/options.hpp"
#include "sknr/problem.hpp"
#include "sknr/summary.hpp"

namespace sknr {

/// One option, as text. Only the syntax is checked here; a solve checks the values' ranges.
struct SKNR_EXPORT Setting {
  enum class Scope { problem, options };

  /// As on the command line, such as "max-iterations". Other fronts write `_` for `-`.
  std::string_view name;
  /// The value's form, such as "R1,R2" or "auto|sknr|sk". Empty for a flag: "true" or "false".
  std::string syntax;
  std::string_view help;
  /// Which of the two structs it reads and writes.
  Scope scope;

  /// Throws InputError, such as "expected a number, not 'x'", and then changes nothing.
  void (*parse)(std::string_view text, Problem& problem, Options& options);
  /// The value in a form that `parse` reads back exactly. "auto" leaves the choice to the solver.
  std::string (*show)(const Problem& problem, const Options& options);

  [[nodiscard]] bool is_flag() const { return syntax.empty(); }
  /// The name with underscores, such as "max_iterations".
  [[nodiscard]] std::string identifier() const;

  /// Calls `parse`, and begins its error with `label`: the name as the user wrote it.
  void set(std::string_view label, std::string_view text, Problem& problem, Options& options) const;
};

/// The table, in the order in which help lists it.
SKNR_EXPORT std::span<const Setting> settings();

/// The setting with this name or identifier; null if there is none.
SKNR_EXPORT const Setting* find_setting(std::string_view name);

/// The names that users type and that results store, such as "sqeuclidean" and "auto".
SKNR_EXPORT std::string_view name_of(Metric value);
SKNR_EXPORT std::string_view name_of(Method value);
SKNR_EXPORT std::string_view name_of(Storage value);
SKNR_EXPORT std::string_view name_of(Scale value);
SKNR_EXPORT std::string_view name_of(Reason value);

/// The inverse of name_of, for the same five enums. Throws InputError, listing the choices.
template <class Enum>
SKNR_EXPORT Enum parse_name(std::string_view text);

/// All the names of one of those enums, such as "none|mean|median|max".
template <class Enum>
SKNR_EXPORT std::string choices();

/// A decimal number or "inf", in any locale. Throws InputError on anything else, NaN included.
SKNR_EXPORT double parse_number(std::string_view text);
/// The shortest text that parse_number reads back exactly.
SKNR_EXPORT std::string show_number(double value);

/// Bytes, from "4096", "512M" or "1.5GiB". K, M, G and T are powers of 1024. Throws InputError.
SKNR_EXPORT Index parse_size(std::string_view text);
/// Exact, in the largest unit that divides it: "1536M".
SKNR_EXPORT std::string show_size(Index bytes);

}  // namespace sknr
