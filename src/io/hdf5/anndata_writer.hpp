// Lays out an AnnData file, as anndata's "On-disk format" describes it, on one rank.
#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "io/matrix_file.hpp"

namespace sknr::io {

struct AnnDataFrames {
  Names row_names{};
  Names column_names{};
  Names annotation_names{};
};

/// Where in the file each array of numbers starts. They are contiguous, in this machine's byte
/// order, and of eight bytes a value.
struct AnnDataOffsets {
  Index values = 0;
  Index indices = 0;  ///< Of a sparse X, as are the starts of its rows.
  Index starts = 0;
  std::vector<Index> annotations{};
};

/// Writes the names, and leaves room for the annotations and for X: dense, or compressed rows with
/// that many entries.
AnnDataOffsets create_anndata(const std::filesystem::path& path, const AnnDataFrames& frames,
                              std::optional<Index> sparse_entries);

}  // namespace sknr::io
