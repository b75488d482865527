// Copies of a point have the same costs, and so the same potential. A solve needs only one of them,
// with the weight of them all.
#pragma once

#include "geometry/merging.hpp"
#include "parallel/communicator.hpp"

namespace sknr {

/// Finds the points that are equal in every coordinate, and numbers the distinct ones by their
/// first copy. Every rank gives all the points, and searches a share of them. Collective.
Merging find_duplicates(const Communicator& comm, RowsView points);

}  // namespace sknr
