// NumPy's .npy format, versions 1.0 to 3.0, as numpy.lib.format describes it.
#pragma once

#include <string_view>

#include "io/bytes/source.hpp"
#include "io/formats/reader.hpp"

namespace sknr::io {

constexpr std::string_view npy_magic = "\x93NUMPY";

/// An array of real numbers, of one or two dimensions, or as a `grid` of up to three.
ReaderPtr open_npy(const SourcePtr& source, bool grid = false);
/// An array of byte or Unicode strings, of at most one dimension.
NameList open_npy_strings(const SourcePtr& source);

/// All that precedes the values of an array in row-major order. `type` is as in "f8", and the
/// values are in this machine's byte order.
std::string npy_header(std::string_view type, const std::vector<Index>& shape);

}  // namespace sknr::io
