// The filters that unpack a dataset's chunks.
#pragma once

#include "io/hdf5/node.hpp"

namespace sknr::io::hdf5 {

/// Adds h5py's lzf to the library if the dataset needs it, and refuses any filter that is missing.
void require_filters(const Id& creation_properties);

}  // namespace sknr::io::hdf5
