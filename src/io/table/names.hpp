// What the text of a field says about being a name.
#pragma once

#include <string_view>

#include "sknr/rows.hpp"

namespace sknr::io {

/// The names that pandas, R and people give to a column of row names.
bool names_an_index(std::string_view name);

/// Whether a field that is no number is more likely a column's name than a damaged or missing
/// value, such as "?", "1/2" or "0.5x". It is one of `columns` such fields in its row.
bool could_name_a_column(std::string_view text, Index columns);

}  // namespace sknr::io
