// Which line of a table is its header, and where its data begins.
#pragma once

#include <optional>

#include "io/matrix_file.hpp"
#include "io/table/sample.hpp"

namespace sknr::io {

/// Positions are among the sample's rows.
struct Header {
  std::optional<Index> row;
  Index data = 0;  ///< The first row of data.
  Names names;     ///< Of every column, from that row or from a comment; or empty.
};

/// `wanted` is the list of columns that will be asked for, whose first name shows the header.
Header find_header(const Sample& sample, const ReadOptions& options, std::string_view wanted);

}  // namespace sknr::io
