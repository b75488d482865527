#include "timecourse/columns.hpp"

#include <algorithm>

#include "io/text.hpp"

namespace sknr::timecourse {
namespace {

/// Makes "Cell Growth Rate" and "cell.growth.rate" the same as "cell_growth_rate".
std::string plain_name(const std::string& name) {
  std::string plain = io::lower_case(name);
  std::erase_if(plain, [](char c) { return c == ' ' || c == '.' || c == '-' || c == '_'; });
  return plain;
}

}  // namespace

std::optional<std::string> find_column(const io::Names& columns, const std::string& name) {
  for (const std::string& column : {name, "obs/" + name}) {
    if (std::ranges::count(columns, column) > 0) return column;
  }
  const std::string wanted = plain_name(name);
  const auto is_alike = [&](const std::string& column) {
    return !wanted.empty() &&
           plain_name(column.starts_with("obs/") ? column.substr(4) : column) == wanted;
  };
  if (std::ranges::count_if(columns, is_alike) != 1) return std::nullopt;
  return *std::ranges::find_if(columns, is_alike);
}

}  // namespace sknr::timecourse
