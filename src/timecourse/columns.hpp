// The columns that annotate cells, in a file or in memory.
#pragma once

#include <optional>
#include <string>

#include "io/matrix_file.hpp"

namespace sknr::timecourse {

/// Waddington-OT's names. Such a column is used unless another is named, and is never a coordinate.
inline constexpr const char* usual_time = "day";
inline constexpr const char* usual_growth = "cell_growth_rate";

/// The one of `columns` that `name` stands for. A table calls its column NAME, and an AnnData file
/// obs/NAME. Another case or other separators will do if only one column has them.
std::optional<std::string> find_column(const io::Names& columns, const std::string& name);

}  // namespace sknr::timecourse
