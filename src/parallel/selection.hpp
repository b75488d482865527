// Order statistics of lists whose items are spread over the ranks, without moving the items.
#pragma once

#include <span>
#include <vector>

#include "parallel/communicator.hpp"

namespace sknr {

struct Keyed {
  double key = 0;
  Index id = 0;  ///< It breaks ties, so no two items of a list may have the same.

  bool operator<(const Keyed& other) const {
    return key < other.key || (key == other.key && id < other.id);
  }
};

struct Search {
  std::span<Keyed> items;  ///< This rank's part of the list.
  Index size = 0;          ///< Of the whole list.
  Index position = 0;      ///< Below its size.
};

/// The item at each search's position, were its list sorted. It reorders the items. Collective.
std::vector<Keyed> select(const Communicator& comm, std::vector<Search> searches);

/// The value that `position` of all ranks' values come before, from the largest down. Collective.
double nth_largest(const Communicator& comm, std::span<const double> values, Index position);

}  // namespace sknr
