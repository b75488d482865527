// NIST's Matrix Market format: array and coordinate; real, integer and pattern; general, symmetric
// and skew-symmetric.
#pragma once

#include <string_view>

#include "io/bytes/source.hpp"
#include "io/formats/reader.hpp"

namespace sknr::io {

bool is_matrix_market(std::string_view head);

ReaderPtr open_matrix_market(const SourcePtr& source);

}  // namespace sknr::io
