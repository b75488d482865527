#include "geometry/cluster_tree.hpp"

#include <algorithm>
#include <bit>
#include <utility>

namespace sknr {
namespace {

using Keyed = std::pair<double, Index>;

/// The coordinate with the largest variance over a sample of the points.
Index widest_axis(RowsView points, std::span<const Keyed> items) {
  constexpr Index sample = 32;
  const Index stride = std::max<Index>(1, std::ssize(items) / sample);
  const Index count = (std::ssize(items) + stride - 1) / stride;
  Index widest = 0;
  double largest = 0;
  for (Index axis = 0; axis < points.columns; ++axis) {
    const double origin = points.row(items.front().second)[axis];
    double sum = 0;
    double squares = 0;
    for (Index k = 0; k < std::ssize(items); k += stride) {
      const double offset = points.row(items[k].second)[axis] - origin;
      sum += offset;
      squares += offset * offset;
    }
    if (const double spread = squares - sum * sum / static_cast<double>(count); spread > largest) {
      largest = spread;
      widest = axis;
    }
  }
  return widest;
}

}  // namespace

std::vector<Index> cluster_order(const Communicator& comm, RowsView points) {
  std::vector<Keyed> items(points.rows);
  for (Index i = 0; i < points.rows; ++i) items[i].second = i;

  const Range mine = comm.share(points.rows);
  for (std::vector<Range> nodes{{0, points.rows}}; !nodes.empty();) {
    const Range node = nodes.back();
    nodes.pop_back();
    if (node.size() <= 2 || node.end <= mine.begin || node.begin >= mine.end) continue;
    const std::span<Keyed> part = slice(items, node);
    const Index axis = widest_axis(points, part);
    for (auto& [key, index] : part) key = points.row(index)[axis];
    const auto left = static_cast<Index>(std::bit_floor(part.size() - 1));
    std::nth_element(part.begin(), part.begin() + left, part.end());
    nodes.push_back({node.begin + left, node.end});
    nodes.push_back({node.begin, node.begin + left});
  }

  std::vector<Index> order;
  for (const Keyed& item : slice(items, mine)) order.push_back(item.second);
  return comm.concatenate(order);
}

}  // namespace sknr
