#pragma once

#include "io/bytes/source.hpp"

namespace sknr::io {

/// What a gzip file unpacks to. Several members, as bgzip and cat make, follow each other.
SourcePtr gunzip(const SourcePtr& packed);

/// Refuses compressed data that grows past the limit.
void check_expansion(double stored_bytes, double expanded_bytes);

}  // namespace sknr::io
