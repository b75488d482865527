#pragma once

#include <vector>

#include "parallel/communicator.hpp"

namespace sknr {

/// Sorts points along a k-d tree whose nodes are the aligned ranges [k 2^l, (k + 1) 2^l), so that
/// every such range is a compact cluster. Every rank gives all the points, sorts a part of them,
/// and gets the same order whatever the number of ranks. Collective.
std::vector<Index> cluster_order(const Communicator& comm, RowsView points);

}  // namespace sknr
