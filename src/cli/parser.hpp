#pragma once

#include <cstddef>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "cli/command.hpp"

namespace sknr::cli {

/// Gives each flag among `words` its value, and returns which of the commands they name. Returns
/// nothing after printing the help or the version. Throws InputError on bad usage.
std::optional<std::size_t> parse(const std::vector<std::string>& words,
                                 std::span<const Usage> commands, Console& console);

}  // namespace sknr::cli
