// Images, as matrices of masses with the top row first. A pixel's mass is its brightness times its
// opacity, from 0 to 1. Every read decodes the whole file, so that it notices any damage.
#pragma once

#include "io/bytes/source.hpp"
#include "io/formats/reader.hpp"

namespace sknr::io {

ReaderPtr open_png(const SourcePtr& source);
ReaderPtr open_jpeg(const SourcePtr& source);

}  // namespace sknr::io
