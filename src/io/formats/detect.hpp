// A file's format follows from its first bytes, whatever its name is.
#pragma once

#include "io/bytes/source.hpp"

namespace sknr::io {

enum class Format { npy, npz, hdf5, matrix_market, petsc, ply, obj, off, png, jpeg, table };

struct Detected {
  Format format = Format::table;
  SourcePtr source{};  ///< Unpacked, if it was gzipped.
  bool gzipped = false;
};

/// Refuses an empty file, a format that is known but not read, and a file that is not the binary
/// format that its extension names. `skips_lines` says that the user has found a table in it.
Detected detect_format(const std::filesystem::path& path, bool skips_lines = false);

}  // namespace sknr::io
