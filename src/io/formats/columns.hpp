// Choosing columns from a list such as "x,y", "PC1..PC30" or "0..29".
#pragma once

#include <string_view>
#include <vector>

#include "io/formats/reader.hpp"

namespace sknr::io {

/// The listed columns, among `count` with these names (or none). A number that is no column's name
/// is a position, where 0 is column `first`.
std::vector<Index> find_columns(std::string_view list, const Names& names, Index count,
                                Index first);

/// The columns at those positions in another matrix, as a dense one.
ReaderPtr pick_columns(const ReaderPtr& reader, std::vector<Index> positions);

/// The listed columns of another matrix, as a dense one.
ReaderPtr select_columns(const ReaderPtr& reader, std::string_view list);

}  // namespace sknr::io
