// One round of Borůvka's algorithm for a heaviest spanning forest. Each node points along its
// heaviest edge. The pointers form trees, each rooted in two nodes that point at each other, and
// the trees, up to a depth, are the aggregates. So a weak edge is never inside an aggregate unless
// one of its ends has nothing stronger, and a coarser level solves the slow mode across it.
#include "solver/precondition/aggregation.hpp"

#include <algorithm>
#include <bit>
#include <numeric>
#include <utility>

#include "solver/precondition/edge_sums.hpp"
#include "support/hash.hpp"

namespace sknr {
namespace {

/// In edges from its root. Deeper aggregates make the next level smaller, and a worse model.
constexpr int most_depth = 4;

/// A random factor in (¾, 1] that is the same from both ends of an edge. Without it, weights that
/// rise steadily, as along a line, would make one long tree.
float jitter(std::uint64_t near, std::uint64_t far) {
  constexpr float most = 0.25;
  return 1 - most * 0x1p-24F * static_cast<float>((near ^ far) * golden_ratio >> 40);
}

/// The far end of the heaviest of a node's edges. `key` is the node's, and `keys` the far ends'.
std::int32_t heaviest(std::span<const Edge> edges, std::uint64_t key, const std::uint64_t* keys) {
  float most = 0;
  std::int32_t found = no_node;
  for (const Edge edge : edges) {
    const float weight = edge.weight * jitter(key, keys[edge.node]);
    found = weight > most ? edge.node : found;
    most = std::max(most, weight);
  }
  return found;
}

/// Makes an aggregate of each tree, as far as `depth` pointers from its root, which is its own
/// parent. A node beyond that stays alone. The ghosts' images are not final.
NodeMap cut_trees(const Halo& halo, std::span<const std::int32_t> parents,
                  std::span<const std::uint64_t> keys, int depth) {
  NodeMap map{std::vector<Address>(halo.size()), {}};
  const auto start_aggregate = [&](Index i) {
    map.images[i] = {halo.comm().rank(), static_cast<std::int32_t>(map.keys.size())};
    map.keys.push_back(scramble(keys[i]));
  };
  std::vector<std::int32_t> waiting;
  for (std::int32_t i = 0; i < halo.owned(); ++i) {
    if (parents[i] != no_node) parents[i] == i ? start_aggregate(i) : waiting.push_back(i);
  }
  std::vector<Address> found;
  for (int round = 0; round < depth; ++round) {
    halo.fill_ghosts(map.images);
    found.clear();
    for (const std::int32_t i : waiting) found.push_back(map.images[parents[i]]);
    for (std::size_t k = 0; k < found.size(); ++k) map.images[waiting[k]] = found[k];
    std::erase_if(waiting, [&](std::int32_t i) { return map.images[i].exists(); });
  }
  for (const std::int32_t i : waiting) start_aggregate(i);
  return map;
}

/// For each own column, the heaviest column of its heaviest row; nowhere if it has no edge. Also
/// lists each row's heaviest local column in `of_rows`.
std::vector<Address> grandparents(const PlanGraph& graph, std::vector<std::int32_t>& of_rows) {
  const ColumnExchange& columns = *graph.columns;
  std::vector<std::uint64_t> keys(graph.local_columns());
  for (Index j = 0; j < std::ssize(keys); ++j) keys[j] = scramble(columns.global(j));
  // A row bids its edge's weight, with the column's index in the low bits. Positive floats and
  // doubles both sort as their bits do, so the largest bid is the heaviest row's.
  std::vector<double> bids(keys.size());
  for (Index i = 0; i < graph.edges.size(); ++i) {
    const std::uint64_t key = scramble(~graph.rows[i]);
    const std::int32_t parent = of_rows.emplace_back(heaviest(graph.edges[i], key, keys.data()));
    const std::uint64_t index = parent == no_node ? 0 : columns.global(parent);
    for (const auto [j, weight] : graph.edges[i]) {
      const std::uint64_t high = std::bit_cast<std::uint32_t>(weight * jitter(key, keys[j]));
      bids[j] = std::max(bids[j], std::bit_cast<double>(high << 32 | index));
    }
  }
  std::vector<Address> found;
  for (const double bid : columns.collect(bids, MPI_MAX)) {
    const auto index = static_cast<std::uint32_t>(std::bit_cast<std::uint64_t>(bid));
    found.push_back(bid > 0 ? columns.layout().address(index) : Address{});
  }
  return found;
}

}  // namespace

NodeMap aggregate(const Graph& graph) {
  std::vector<std::int32_t> parents(graph.size());
  std::vector<std::uint64_t> parent_keys(graph.halo.size());
  for (Index i = 0; i < graph.size(); ++i) {
    parents[i] = heaviest(graph.edges[i], graph.keys[i], graph.keys.data());
    if (parents[i] != no_node) parent_keys[i] = graph.keys[parents[i]];
  }
  graph.halo.fill_ghosts(parent_keys);
  for (std::int32_t i = 0; i < graph.size(); ++i) {
    const bool mutual = parents[i] != no_node && parent_keys[parents[i]] == graph.keys[i];
    if (mutual && graph.keys[i] < parent_keys[i]) parents[i] = i;
  }
  NodeMap map = cut_trees(graph.halo, parents, graph.keys, most_depth);
  graph.halo.fill_ghosts(map.images);
  return map;
}

// Rows and columns alternate along a tree. So the columns' trees are cut, with two edges to a
// pointer, and each row then joins its parent.
NodeMap aggregate(const PlanGraph& graph) {
  const Range own = graph.columns->layout().own();
  std::vector<std::int32_t> row_parents;
  Numbering numbering(graph.comm().rank(), own.size());
  const std::vector<std::int32_t> parents = numbering(grandparents(graph, row_parents));
  std::vector<std::uint64_t> keys;
  for (Index j = own.begin; j < own.end; ++j) keys.push_back(scramble(j));
  NodeMap map =
      cut_trees(Halo(graph.comm(), own.size(), numbering.ghosts()), parents, keys, most_depth / 2);

  map.images.resize(own.size());
  std::vector<double> words(own.size());
  std::ranges::transform(map.images, words.begin(),
                         [](Address image) { return std::bit_cast<double>(image); });
  const AlignedVector local = graph.columns->spread(words, std::bit_cast<double>(Address{}));
  for (const std::int32_t parent : row_parents)
    map.images.push_back(parent == no_node ? Address{} : std::bit_cast<Address>(local[parent]));
  for (const double word : local) map.images.push_back(std::bit_cast<Address>(word));
  return map;
}

void move_to_root(const Communicator& comm, std::vector<Index> counts, NodeMap& map) {
  std::exclusive_scan(counts.begin(), counts.end(), counts.begin(), Index{0});
  for (Address& image : map.images) {
    if (image.exists()) image = {0, static_cast<std::int32_t>(counts[image.rank] + image.index)};
  }
  map.keys = comm.concatenate(map.keys);
  if (!comm.is_root()) map.keys.clear();
}

}  // namespace sknr
