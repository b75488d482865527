#include "io/location.hpp"

#include <array>
#include <initializer_list>
#include <utility>

#include "io/bytes/encoding.hpp"
#include "io/refuse.hpp"
#include "io/table/number.hpp"
#include "io/text.hpp"

namespace sknr::io {
namespace {

constexpr std::array<ReadFlag, 7> flags{{
    {"columns", "LIST", "Coordinates by name or by position from 0, as in x,y or PC1..PC30"},
    {"header", "yes|no", "Whether a table's first row names its columns"},
    {"row-names", "yes|no", "Whether a table's first column names its rows"},
    {"delimiter", "comma|semicolon|tab|space|pipe", "What separates a table's fields"},
    {"decimal", "point|comma", "A table's decimal mark"},
    {"encoding", "NAME", "A table's encoding, such as UTF-16LE or Windows-1251"},
    {"skip-lines", "N", "Lines to skip at the top of a table"},
}};

[[noreturn]] void refuse_value(std::string_view name, std::string_view value) {
  for (const ReadFlag& known : flags) {
    if (known.name != name) continue;
    refuse(Spelling::of(std::string(name)), " takes ", known.value, ", not ", quote(value));
  }
  refuse("there is no option ", quote(name), " for reading files");
}

/// The mark that `value` names or is.
char choose_mark(std::string_view name, std::string_view value,
                 std::initializer_list<std::pair<std::string_view, char>> marks) {
  for (const auto& [word, mark] : marks) {
    if (lower_case(value) == word || value == std::string_view(&mark, 1)) return mark;
  }
  refuse_value(name, value);
}

bool choose_answer(std::string_view name, std::string_view value) {
  const std::string word = lower_case(value);
  if (word == "yes" || word == "true") return true;
  if (word == "no" || word == "false") return false;
  refuse_value(name, value);
}

}  // namespace

Location Location::parse(std::string_view text) {
  std::error_code ignored;
  if (std::filesystem::exists(text, ignored)) return {text};
  for (std::size_t colon = text.rfind(':'); colon != std::string_view::npos && colon > 0;
       colon = text.rfind(':', colon - 1)) {
    if (std::filesystem::exists(text.substr(0, colon), ignored)) {
      return {text.substr(0, colon), std::string(text.substr(colon + 1))};
    }
  }
  return {text};
}

std::string Location::label() const {
  return printable(part.empty() ? path.string() : path.string() + ':' + part);
}

void ReadOptions::set(std::string_view name, std::string_view value) {
  if (name == "columns") {
    columns = value;
  } else if (name == "header") {
    header = choose_answer(name, value);
  } else if (name == "row-names") {
    row_names = choose_answer(name, value);
  } else if (name == "delimiter") {
    delimiter = choose_mark(
        name, value,
        {{"comma", ','}, {"semicolon", ';'}, {"tab", '\t'}, {"space", ' '}, {"pipe", '|'}});
  } else if (name == "decimal") {
    decimal = choose_mark(name, value, {{"point", '.'}, {"comma", ','}});
  } else if (name == "encoding") {
    check_encoding(std::string(value));
    encoding = value;
  } else if (const auto count = parse_count(value); name == "skip-lines" && count) {
    skip_lines = *count;
  } else {
    refuse_value(name, value);
  }
}

std::span<const ReadFlag> read_flags() { return flags; }

}  // namespace sknr::io
