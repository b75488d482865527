#pragma once

#include <string_view>

#include "io/bytes/source.hpp"
#include "io/location.hpp"

namespace sknr::io {

/// How much of a table's top its delimiter, header and kinds of column are worked out from.
constexpr Index sample_rows = 1000;
constexpr Index sample_bytes = Index{1} << 18;
constexpr Index sample_rows_at_least = 8;

struct Dialect {
  char delimiter = ',';
  Index skip_lines = 0;
};

/// From the options, from Excel's "sep=;" line, or as what splits the most digits into numbers.
/// `vector` says that one column or one row is expected.
Dialect find_dialect(const SourcePtr& text, const ReadOptions& options, bool vector);

/// Such as "comma-separated".
std::string_view describe_delimiter(char delimiter);

}  // namespace sknr::io
