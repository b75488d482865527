// Writes an AnnData file, as anndata's "On-disk format" describes it. One rank has the file open at
// a time.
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
  std::vector<std::vector<double>> annotations{};
};

/// Writes obs and var, and makes room for X: dense, or compressed rows with that many entries.
void create_anndata(const std::filesystem::path& path, const AnnDataFrames& frames,
                    std::optional<Index> sparse_entries);

/// Each writes rows of X from row `first` on. `first_entry` counts the entries above them.
void write_anndata_rows(const std::filesystem::path& path, Index first, RowsView rows);
void write_anndata_rows(const std::filesystem::path& path, Index first, Index first_entry,
                        const SparseRows& rows);

}  // namespace sknr::io
