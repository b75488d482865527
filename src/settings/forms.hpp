// A form is how one type of value is written: a `parse` and its inverse, `show`.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "settings/text.hpp"
#include "sknr/settings.hpp"

namespace sknr::forms {

struct Number {
  static constexpr auto parse = parse_number;
  static constexpr auto show = show_number;
};

struct Size {
  static constexpr auto parse = parse_size;
  static constexpr auto show = show_size;
};

struct Integer {
  static constexpr auto parse = parse_integer;
  static std::string show(Index value) { return std::to_string(value); }
};

struct Flag {
  static constexpr auto parse = parse_flag;
  static std::string show(bool value) { return value ? "true" : "false"; }
};

template <class Enum>
struct Choice {
  static constexpr auto parse = parse_name<Enum>;
  static std::string show(Enum value) { return std::string(name_of(value)); }
};

struct Schedule {
  static std::vector<double> parse(std::string_view text) {
    return text == "none" ? std::vector<double>() : parse_numbers(text);
  }
  static std::string show(const std::vector<double>& values) {
    return values.empty() ? "none" : show_numbers(values);
  }
};

struct Rho {
  static Penalties parse(std::string_view text) {
    const std::vector<double> values = parse_numbers(text);
    if (values.size() > 2) refuse_text("one penalty or two", text);
    return {.source = values.front(), .target = values.back()};
  }
  static std::string show(Penalties rho) { return show_numbers({rho.source, rho.target}); }
};

template <class Form>
struct OrAuto {
  using Value = std::optional<decltype(Form::parse({}))>;
  static Value parse(std::string_view text) { return text == "auto" ? Value() : Form::parse(text); }
  static std::string show(const Value& value) { return value ? Form::show(*value) : "auto"; }
};

}  // namespace sknr::forms
