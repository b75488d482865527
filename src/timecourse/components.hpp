#pragma once

#include "parallel/communicator.hpp"

namespace sknr::timecourse {

struct Components {
  Rows source;
  Rows target;
};

/// This rank's cells of two times in their `count` leading principal components, or in as many as
/// there are. As in Waddington-OT, each column's mean is removed and then each cell's. The values
/// must be finite. The SVD has the options prefix `sknr_pca_`. Collective.
Components principal_components(const Communicator& comm, RowsView source, RowsView target,
                                Index count);

}  // namespace sknr::timecourse
