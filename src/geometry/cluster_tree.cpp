// The ranks divide the top nodes together, by selecting each one's median where its points lie.
// Once a node is small beside a rank's range, its points go to the ranks whose ranges it meets, and
// those finish it alone. Both halves choose the same axes, from samples that the ids decide.
#include "geometry/cluster_tree.hpp"

#include <algorithm>
#include <iterator>
#include <utility>

#include "parallel/index_map.hpp"
#include "parallel/selection.hpp"
#include "support/hash.hpp"

namespace sknr {
namespace {

/// A node of up to this many points is never shared, and its axis comes from all of them.
constexpr Index small_node = 32;

/// About 48 points of a larger node, whatever their order.
bool is_sampled(Index id, Index node_size) {
  constexpr std::uint64_t sample_size = 48;
  return (scramble(id) >> 32) * node_size < sample_size << 32;
}

/// The coordinate with the largest variance over the listed rows, which are in a fixed order.
Index widest_axis(RowsView points, std::span<const Keyed> rows) {
  Index widest = 0;
  double largest = 0;
  for (Index axis = 0; axis < points.columns && !rows.empty(); ++axis) {
    const double origin = points.row(rows.front().id)[axis];
    double sum = 0;
    double squares = 0;
    for (const Keyed& row : rows) {
      const double offset = points.row(row.id)[axis] - origin;
      sum += offset;
      squares += offset * offset;
    }
    if (const double spread = squares - sum * sum / static_cast<double>(rows.size());
        spread > largest) {
      largest = spread;
      widest = axis;
    }
  }
  return widest;
}

/// Some of this rank's points on their way to other ranks, each for a node.
class Parcels {
 public:
  Parcels(const Communicator& comm, RowsView points, std::span<const Index> ids)
      : comm_(comm), points_(points), ids_(ids), outgoing_(comm.size()) {}

  void add(int rank, Index node, Index row) { outgoing_[rank].push_back({node, row}); }

  struct Received {
    Rows points;
    std::vector<Index> ids;
    std::vector<std::vector<Keyed>> rows;  ///< Of each node, by rising id.
  };

  /// Ids rise from rank to rank, and must have risen within each node's calls of add().
  Received deliver(Index nodes) && {
    // A record is a point's node and id, and then its coordinates.
    const Index dimension = points_.columns;
    const Index width = dimension + 2;
    std::vector<Index> starts{0};
    for (const auto& parcel : outgoing_)
      starts.push_back(starts.back() + std::ssize(parcel) * width);
    std::vector<double> records;
    records.reserve(starts.back());
    for (const auto& parcel : std::exchange(outgoing_, {})) {
      for (const auto [node, row] : parcel) {
        records.insert(records.end(), {static_cast<double>(node), static_cast<double>(ids_[row])});
        records.insert(records.end(), points_.row(row).begin(), points_.row(row).end());
      }
    }
    records = comm_.deliver(records, starts);

    const Index count = std::ssize(records) / width;
    Received received{{}, {}, std::vector<std::vector<Keyed>>(nodes)};
    for (Index i = 0; i < count; ++i) {
      const double* record = &records[i * width];
      received.rows[static_cast<Index>(record[0])].push_back({0, i});
      received.ids.push_back(static_cast<Index>(record[1]));
      std::copy(record + 2, record + width, &records[i * dimension]);
    }
    records.resize(count * dimension);
    received.points = {count, dimension, std::move(records)};
    return received;
  }

 private:
  struct Item {
    Index node;
    Index row;
  };

  const Communicator& comm_;
  RowsView points_;
  std::span<const Index> ids_;
  std::vector<std::vector<Item>> outgoing_;
};

/// Sorts the rows of one whole node, as far as the positions `mine` need, and appends those.
void sort_alone(RowsView points, std::span<const Index> ids, std::vector<Keyed> rows, Range top,
                Range mine, SortedPoints& order) {
  std::vector<Keyed> sample;
  for (std::vector<std::pair<Range, Index>> nodes{{top, small_node + 1}}; !nodes.empty();) {
    const Range node = nodes.back().first;
    const Index parent_size = nodes.back().second;
    nodes.pop_back();
    if (node.size() < 2 || node.end <= mine.begin || node.begin >= mine.end) continue;
    const std::span<Keyed> part = slice(rows, {node.begin - top.begin, node.end - top.begin});
    if (node.size() > small_node) {
      sample.clear();
      std::ranges::copy_if(part, std::back_inserter(sample),
                           [&](const Keyed& row) { return is_sampled(ids[row.id], node.size()); });
      std::ranges::sort(sample, {}, &Keyed::id);
    } else if (parent_size > small_node) {
      std::ranges::sort(part, {}, &Keyed::id);
    }
    const Index axis = widest_axis(points, node.size() > small_node ? sample : part);
    for (auto& [key, row] : part) key = points.row(row)[axis];
    const Index split = split_of(node);
    std::nth_element(part.begin(), part.begin() + (split - node.begin), part.end());
    nodes.push_back({{split, node.end}, node.size()});
    nodes.push_back({{node.begin, split}, node.size()});
  }
  for (Index p = std::max(top.begin, mine.begin); p < std::min(top.end, mine.end); ++p) {
    const Index row = rows[p - top.begin].id;
    std::ranges::copy(points.row(row), order.points.row(std::ssize(order.ids)).begin());
    order.ids.push_back(ids[row]);
  }
}

/// The top of the tree, and this rank's rows in each of its leaves, by rising id.
struct Leaf {
  Range node;
  std::vector<Index> rows;
};

std::vector<Index> shared_axes(const Communicator& comm, std::span<const Leaf> leaves,
                               RowsView points, std::span<const Index> ids) {
  Parcels samples(comm, points, ids);
  for (Index k = 0; k < std::ssize(leaves); ++k) {
    for (const Index i : leaves[k].rows) {
      if (is_sampled(ids[i], leaves[k].node.size()))
        samples.add(static_cast<int>(k % comm.size()), k, i);
    }
  }
  const Parcels::Received received = std::move(samples).deliver(std::ssize(leaves));
  std::vector<double> axes;
  for (const std::vector<Keyed>& rows : received.rows)
    axes.push_back(static_cast<double>(widest_axis(received.points, rows)));
  comm.sum_each(axes);
  return {axes.begin(), axes.end()};
}

std::vector<Leaf> divide_together(const Communicator& comm, std::span<const Leaf> leaves,
                                  RowsView points, std::span<const Index> ids) {
  const std::vector<Index> axes = shared_axes(comm, leaves, points, ids);
  const auto keyed = [&](std::size_t k, Index i) { return Keyed{points.row(i)[axes[k]], ids[i]}; };
  std::vector<std::vector<Keyed>> items(leaves.size());
  std::vector<Search> searches;
  for (std::size_t k = 0; k < leaves.size(); ++k) {
    for (const Index i : leaves[k].rows) items[k].push_back(keyed(k, i));
    searches.push_back(
        {items[k], leaves[k].node.size(), split_of(leaves[k].node) - leaves[k].node.begin});
  }
  const std::vector<Keyed> medians = select(comm, std::move(searches));
  std::vector<Leaf> halves;
  for (std::size_t k = 0; k < leaves.size(); ++k) {
    const Range node = leaves[k].node;
    halves.push_back({{node.begin, split_of(node)}, {}});
    halves.push_back({{split_of(node), node.end}, {}});
    for (const Index i : leaves[k].rows)
      halves[2 * k + (keyed(k, i) < medians[k] ? 0 : 1)].rows.push_back(i);
  }
  return halves;
}

SortedPoints sort_together(const Layout& layout, RowsView points, std::span<const Index> ids) {
  const Communicator& comm = layout.comm();
  SortedPoints order{{}, Rows::zeros(layout.own().size(), points.columns)};
  if (comm.size() == 1) {
    std::vector<Keyed> rows(points.rows);
    for (Index i = 0; i < points.rows; ++i) rows[i].id = i;
    sort_alone(points, ids, std::move(rows), layout.own(), layout.own(), order);
    return order;
  }

  const auto ranks_of = [&](Range node) {
    return Range{layout.address(node.begin).rank, layout.address(node.end - 1).rank + 1};
  };
  std::vector<Range> finished;
  Parcels parcels(comm, points, ids);
  for (std::vector<Leaf> leaves{{{0, layout.size()}, indices({0, points.rows})}};
       !leaves.empty();) {
    std::vector<Leaf> shared;
    for (Leaf& leaf : leaves) {
      const Range ranks = ranks_of(leaf.node);
      if (ranks.size() > 1 && 2 * leaf.node.size() > layout.range(0).size()) {
        shared.push_back(std::move(leaf));
        continue;
      }
      for (auto rank = static_cast<int>(ranks.begin); rank < ranks.end; ++rank) {
        for (const Index i : leaf.rows) parcels.add(rank, std::ssize(finished), i);
      }
      finished.push_back(leaf.node);
    }
    leaves = divide_together(comm, shared, points, ids);
  }

  Parcels::Received received = std::move(parcels).deliver(std::ssize(finished));
  std::vector<Index> nodes = indices({0, std::ssize(finished)});
  std::ranges::sort(nodes, {}, [&](Index k) { return finished[k].begin; });
  for (const Index k : nodes) {
    sort_alone(received.points, received.ids, std::move(received.rows[k]), finished[k],
               layout.own(), order);
  }
  return order;
}

}  // namespace

SortedPoints cluster_order(const Layout& layout, RowsView points, std::span<const Index> ids,
                           int threads) {
  if (threads == 1) return sort_together(layout, points, ids);
  SortedPoints order;
  layout.comm().on_threads(threads, [&](const Communicator& comm) {
    const Range part = comm.thread().part_of(points.rows);
    const Layout even = Layout::even(comm, layout.size());
    const SortedPoints sorted = sort_together(
        even, {part.size(), points.columns, points.values + part.begin * points.columns},
        slice(ids, part));
    const IndexMap back(even, indices(comm.is_first_thread() ? layout.own() : Range{}));
    SortedPoints whole{converted<Index>(back.fetch(converted<double>(sorted.ids))),
                       back.fetch(sorted.points)};
    if (comm.is_first_thread()) order = std::move(whole);
  });
  return order;
}

}  // namespace sknr
