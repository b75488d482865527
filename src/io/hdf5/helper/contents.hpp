// What is in an HDF5 file, by the AnnData layouts where it has them: the current one of anndata's
// "On-disk format", that of anndata 0.7, and the records of 0.6. See ../container.hpp.
#pragma once

#include "io/formats/reader.hpp"

namespace sknr::io::hdf5 {

ReaderPtr find_matrix(const Location& location);
Labels find_labels(const Location& location, Range rows);
Names find_label_parts(const std::filesystem::path& path);

}  // namespace sknr::io::hdf5
