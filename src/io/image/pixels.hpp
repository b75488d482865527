// What the readers of images share: a pixel's mass, and the part of an image that is asked for.
#pragma once

#include <functional>
#include <span>

#include "io/formats/reader.hpp"

namespace sknr::io {

/// The luma of ITU-R BT.601, from samples that run from 0 to `white`. Grey keeps its exact value.
inline double brightness(double red, double green, double blue, double white) {
  return (299 * red + 587 * green + 114 * blue) / (1000 * white);
}

/// Keeps the pixels of a block, and drops the others.
struct PixelBlock {
  Range rows;
  Range columns;
  std::span<double> masses;

  void put(Index row, Index column, double mass) const {
    if (!rows.contains(row) || !columns.contains(column)) return;
    masses[(row - rows.begin) * columns.size() + column - columns.begin] = mass;
  }
};

/// Refuses an image that is past the limits. Call it before a library allocates for the pixels.
void check_image_size(Index height, Index width);

/// A reader that calls `decode` for each block that it is asked for.
ReaderPtr image_reader(Index height, Index width, std::string format,
                       std::function<void(const PixelBlock&)> decode);

}  // namespace sknr::io
