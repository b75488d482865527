// Copies of a point have the same costs, and so the same potential. A solve needs only one of them,
// with the weight of them all.
#pragma once

#include <vector>

#include "parallel/layout.hpp"

namespace sknr {

/// For each of this rank's points, the index of the first that is equal to it in every coordinate.
/// Collective.
std::vector<Index> find_originals(const Layout& layout, RowsView points);

}  // namespace sknr
