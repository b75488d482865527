// The k-d tree of a cloud is an order of its points. Its nodes are the aligned ranges
// [k 2^l, (k + 1) 2^l), so every such range is a compact cluster.
#pragma once

#include <bit>
#include <span>
#include <vector>

#include "parallel/layout.hpp"

namespace sknr {

/// Where a node of two or more points divides, or a rank's part of one.
inline Index split_of(Range node) {
  const Index last = node.end - 1;
  return last & -static_cast<Index>(std::bit_floor<std::uint64_t>(node.begin ^ last));
}

/// Works up the tree over a range that is not empty: leaf(node) on nodes of at most `leaf_size`
/// points, from the first to the last, and join(node, left's result, right's result) above them.
template <class Leaf, class Join>
auto fold_tree(Range node, Index leaf_size, const Leaf& leaf, const Join& join) {
  if (node.size() <= leaf_size) return leaf(node);
  const Index middle = split_of(node);
  const auto left = fold_tree({node.begin, middle}, leaf_size, leaf, join);
  return join(node, left, fold_tree({middle, node.end}, leaf_size, leaf, join));
}

struct SortedPoints {
  std::vector<Index> ids;
  Rows points;
};

/// Sorts all ranks' points, and returns those in this rank's range of `layout`, which must be even.
/// The ids rise and break ties. The order does not depend on the ranks or their threads, and in one
/// dimension it is the sorted one. Collective.
SortedPoints cluster_order(const Layout& layout, RowsView points, std::span<const Index> ids,
                           int threads = 1);

}  // namespace sknr
