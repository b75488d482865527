// The table of sknr bench --csv, whose columns docs/command-line.md lists. Nothing here is
// collective.
#pragma once

#include <filesystem>
#include <optional>
#include <string_view>

#include "cli/critical_path.hpp"
#include "sknr/summary.hpp"

namespace sknr::cli {

struct BenchRun {
  std::string_view problem{};
  bool weak = false;
  Index dimension = 0;
  double tolerance = 0;
  Summary summary{};
  double total_seconds = 0;  ///< With reading and writing.
  Network network{};
  std::optional<CriticalPath> path{};
};

/// Throws InputError if the table could not take a row, or one that needs the columns of version 2.
void check_bench_table(const std::filesystem::path& file, bool needs_version_2);

/// A new table has the latest version, and an older one keeps its own.
void append_to_bench_table(const std::filesystem::path& file, const BenchRun& run);

}  // namespace sknr::cli
