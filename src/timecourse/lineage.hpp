// Following sets of cells through a time course, as Waddington-OT does. The sets are given at one
// time, as this rank's rows of a matrix with a column for each set: 1 for a member and 0 otherwise,
// or any weights that are not negative. Everything here is collective.
#pragma once

#include <functional>
#include <vector>

#include "sknr/coupling.hpp"

namespace sknr::timecourse {

/// The couplings of consecutive times, which are asked for one at a time. The targets of each must
/// be split over ranks as the sources of the next are.
struct Chain {
  Index pairs = 0;
  std::function<Coupling(Index pair)> coupling{};
};

/// For each time, from the first to the last: the sets' ancestors before time number `at`, the sets
/// themselves there, and their descendants after it. Each column sums to 1.
std::vector<Rows> trajectories(const Chain& chain, Index at, RowsView sets);

/// For each time up to number `at`: the part of each cell's descendants at that time which is in
/// each set, and in a last column the part which is in none. Each row sums to 1, or is 0 if the
/// cell has no descendants. Sets that overlap share their common cells.
std::vector<Rows> fates(const Chain& chain, Index at, RowsView sets);

}  // namespace sknr::timecourse
