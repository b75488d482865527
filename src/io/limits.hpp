// Limits far above real use, past which a file is refused rather than left to exhaust the machine.
#pragma once

#include <algorithm>

#include "sknr/rows.hpp"

namespace sknr::io {

constexpr Index max_line_bytes = Index{128} << 20;
constexpr Index max_table_columns = 4'000'000;
constexpr Index max_lines_in_field = 100;
constexpr Index max_header_bytes = Index{1} << 20;  ///< Of an .npy or PLY file.
constexpr Index max_absent_chunks = 100'000;        ///< Of an HDF5 dataset.

constexpr Index max_image_pixels = Index{1} << 27;  ///< 1 GiB as doubles.
constexpr Index max_image_side = Index{1} << 20;
constexpr Index max_jpeg_scans = 100;  ///< A progressive image has about ten.

/// Compressed data may always grow to `free_expansion_bytes`, and beyond that by `max_expansion`.
constexpr Index free_expansion_bytes = Index{1} << 30;
constexpr Index max_expansion = 250;

inline bool expands_too_far(double stored_bytes, double expanded_bytes) {
  return expanded_bytes > std::max<double>(free_expansion_bytes, max_expansion * stored_bytes);
}

}  // namespace sknr::io
