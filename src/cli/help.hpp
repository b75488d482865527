#pragma once

#include <span>

#include "cli/command.hpp"

namespace sknr::cli {

void print_overview(Console& console, std::span<const Usage> commands);
void print_help(Console& console, const Usage& usage);
void print_version(Console& console);

}  // namespace sknr::cli
