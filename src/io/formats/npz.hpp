// NumPy's .npz, a zip archive of .npy arrays, and the sparse matrices that SciPy keeps in one.
#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "io/formats/reader.hpp"

namespace sknr::io {

/// The array that the part names; without a part, the only array or the sparse matrix.
ReaderPtr open_npz(const Location& location);

/// An array for an archive: a whole .npy file, as `bytes` or else at `path`.
struct NpzMember {
  std::string name{};
  std::string bytes{};
  std::filesystem::path path{};
};

/// Without compression. An Error names `shown` as the file.
void write_npz(const std::filesystem::path& path, const std::vector<NpzMember>& members,
               const std::filesystem::path& shown);

/// Refuses if this build has no libzip.
void require_npz();

}  // namespace sknr::io
