// HDF5 files, and the AnnData layouts in them: the current one of anndata's "On-disk format", that
// of anndata 0.7, and the records of 0.6.
#pragma once

#include "io/formats/reader.hpp"

namespace sknr::io {

/// The matrix that the part names; without a part, the only one.
ReaderPtr open_hdf5(const Location& location);

Labels read_hdf5_labels(const Location& location);

/// obs/NAME for each column of an AnnData file's obs.
Names hdf5_label_parts(const std::filesystem::path& path);

/// Refuses if this build has no HDF5.
void require_hdf5();

}  // namespace sknr::io
