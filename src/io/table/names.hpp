// What the text of a field says about being a name.
#pragma once

#include <string_view>

#include "io/matrix_file.hpp"

namespace sknr::io {

/// The names that pandas, R and people give to a column of row names.
bool names_an_index(std::string_view name);

/// Beside a column named col, one named row is a pixel's coordinate.
bool is_pixel_row(const Names& names, Index column);

/// R's read.csv calls an unnamed first column X, which beside a Y is a coordinate.
bool is_named_by_r(const Names& names, Index column);

/// Whether a field that is no number is more likely a column's name than a damaged or missing
/// value, such as "?", "1/2" or "0.5x". It is one of `columns` such fields in its row.
bool could_name_a_column(std::string_view text, Index columns);

}  // namespace sknr::io
