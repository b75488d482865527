// NumPy's .npz, a zip archive of .npy arrays, and the sparse matrices that SciPy keeps in one.
#pragma once

#include "io/formats/reader.hpp"

namespace sknr::io {

/// The array that the part names; without a part, the only array or the sparse matrix. A `grid`
/// may have three dimensions.
ReaderPtr open_npz(const Location& location, bool grid);

}  // namespace sknr::io
