// Which data to read, and how.
#pragma once

#include <filesystem>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "sknr/rows.hpp"

namespace sknr::io {

/// A file, or a part of one: cells.h5ad:obsm/X_pca, arrays.npz:x, or columns, as in table.csv:x,y.
struct Location {
  std::filesystem::path path{};
  std::string part{};

  /// Splits FILE:PART at the last colon that leaves the name of an existing file.
  static Location parse(std::string_view text);

  /// FILE:PART again, safe to print.
  [[nodiscard]] std::string label() const;
};

/// What settles an ambiguous file. Whatever is unset is worked out from the file.
struct ReadOptions {
  /// Names, or positions from 0, between commas; FIRST..LAST is a run. It is meant for points, in
  /// any format. A table's own FILE:LIST replaces it.
  std::string columns{};
  std::optional<bool> header{};
  std::optional<bool> row_names{};  ///< Whether the first column holds them.
  std::optional<char> delimiter{};
  std::optional<char> decimal{};
  std::string encoding{};  ///< As iconv knows it.
  Index skip_lines = 0;    ///< At the top of a table.
  /// No flag. A table's columns of these names are skipped as text is, whatever they hold, and are
  /// not taken for row names.
  std::vector<std::string> label_columns{};
  /// No flag of these. The file holds masses on a grid, so it may be an image, or have three axes.
  bool grid = false;

  /// Sets one of read_flags() to a value as the user typed it. Throws InputError for a bad value.
  void set(std::string_view name, std::string_view value);
};

/// A flag of ReadOptions, for a front to offer.
struct ReadFlag {
  std::string_view name;  ///< Such as "row-names".
  std::string_view value;
  std::string_view help;
};
std::span<const ReadFlag> read_flags();

}  // namespace sknr::io
