// Reading HDF5 and AnnData files. A damaged one can crash the HDF5 library or make it loop, so the
// library reads in a process of its own, the program in helper/, whose death is a refusal here.
#pragma once

#include "io/formats/reader.hpp"

namespace sknr::io {

/// The matrix that the part names; without a part, the only one. A `grid` may be a volume.
ReaderPtr open_hdf5(const Location& location, bool grid);

/// This member's share of them.
Labels read_hdf5_labels(const Location& location, const Team& team);

/// obs/NAME for each column of an AnnData file's obs.
Names hdf5_label_parts(const std::filesystem::path& path);

/// Refuses if this build has no HDF5.
void require_hdf5();

}  // namespace sknr::io
