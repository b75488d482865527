// The k-d tree of a cloud is an order of its points. Its nodes are the aligned ranges
// [k 2^l, (k + 1) 2^l), so every such range is a compact cluster.
#pragma once

#include <bit>
#include <span>
#include <vector>

#include "parallel/layout.hpp"

namespace sknr {

/// Where a node of two or more points divides.
inline Index split_of(Range node) {
  return node.begin + static_cast<Index>(std::bit_floor<std::uint64_t>(node.size() - 1));
}

struct SortedPoints {
  std::vector<Index> ids;
  Rows points;
};

/// Sorts all ranks' points, and returns those in this rank's range of `layout`, which must be even.
/// The ids rise and break ties. The order does not depend on the ranks, and in one dimension it is
/// the sorted one. Collective.
SortedPoints cluster_order(const Layout& layout, RowsView points, std::span<const Index> ids);

}  // namespace sknr
