#pragma once

#include <numeric>
#include <span>
#include <vector>

#include "support/spans.hpp"

namespace sknr {

/// A list of items for each node, end to end, as in a CSR matrix.
template <class Item>
struct Lists {
  std::vector<Item> items{};
  std::vector<Index> starts{0};

  /// From for_each(add), which calls add(node, item) for the same items each time that it runs.
  template <class ForEach>
  static Lists gather(Index nodes, ForEach for_each) {
    Lists lists{{}, std::vector<Index>(nodes + 2)};
    for_each([&](Index node, const Item& /*item*/) { ++lists.starts[node + 2]; });
    std::inclusive_scan(lists.starts.begin(), lists.starts.end(), lists.starts.begin());
    lists.items.resize(lists.starts.back());
    for_each([&](Index node, const Item& item) { lists.items[lists.starts[node + 1]++] = item; });
    lists.starts.pop_back();
    return lists;
  }

  /// The items that were added since the last call become the next node's.
  void end_list() { starts.push_back(std::ssize(items)); }

  [[nodiscard]] Index size() const { return std::ssize(starts) - 1; }
  [[nodiscard]] std::span<const Item> operator[](Index node) const {
    return slice(items, {starts[node], starts[node + 1]});
  }
};

}  // namespace sknr
