// One round of Borůvka's algorithm for a heaviest spanning forest. Each node points along its
// heaviest edge. The pointers form trees, each rooted in two nodes that point at each other, and
// the trees, up to a depth, are the aggregates. So a weak edge is never inside an aggregate unless
// one of its ends has nothing stronger, and a coarser level solves the slow mode across it.
#include "solver/precondition/aggregation.hpp"

#include <algorithm>

#include "support/hash.hpp"

namespace sknr {
namespace {

constexpr std::int32_t none = -1;

/// A random factor in (¾, 1] that is the same from both ends of an edge. Without it, weights that
/// rise steadily, as along a line, would make one long tree.
float jitter(std::uint64_t near, std::uint64_t far) {
  constexpr float most = 0.25;
  return 1 - most * 0x1p-24F * static_cast<float>((near ^ far) * golden_ratio >> 40);
}

std::vector<std::int32_t> heaviest_neighbours(const Graph& graph) {
  std::vector<std::int32_t> parents(graph.size(), none);
  for (Index i = 0; i < graph.size(); ++i) {
    float heaviest = 0;
    std::int32_t parent = none;
    for (const Edge edge : graph.edges[i]) {
      const float weight = edge.weight * jitter(graph.keys[i], graph.keys[edge.node]);
      parent = weight > heaviest ? edge.node : parent;
      heaviest = std::max(heaviest, weight);
    }
    parents[i] = parent;
  }
  return parents;
}

}  // namespace

NodeMap aggregate(const Graph& graph) {
  const std::vector<std::int32_t> parents = heaviest_neighbours(graph);
  std::vector<std::uint64_t> parent_keys(graph.halo.size());
  for (Index i = 0; i < graph.size(); ++i) {
    if (parents[i] != none) parent_keys[i] = graph.keys[parents[i]];
  }
  graph.halo.fill_ghosts(parent_keys);

  NodeMap map{std::vector<Address>(graph.halo.size()), {}};
  const auto start_aggregate = [&](Index i) {
    map.images[i] = {graph.comm().rank(), static_cast<std::int32_t>(map.keys.size())};
    map.keys.push_back(scramble(graph.keys[i]));
  };
  std::vector<std::int32_t> waiting;
  for (std::int32_t i = 0; i < graph.size(); ++i) {
    if (parents[i] == none) continue;
    const bool mutual = parent_keys[parents[i]] == graph.keys[i];
    const bool root = mutual && graph.keys[i] < graph.keys[parents[i]];
    root ? start_aggregate(i) : waiting.push_back(i);
  }

  // Each round, an exchange, takes the aggregates one edge further from their roots. Nodes beyond
  // the last stay alone.
  constexpr int depth = 4;
  std::vector<Address> found;
  for (int round = 0; round < depth; ++round) {
    graph.halo.fill_ghosts(map.images);
    found.clear();
    for (const std::int32_t i : waiting) found.push_back(map.images[parents[i]]);
    for (std::size_t k = 0; k < found.size(); ++k) map.images[waiting[k]] = found[k];
    std::erase_if(waiting, [&](std::int32_t i) { return map.images[i].exists(); });
  }
  for (const std::int32_t i : waiting) start_aggregate(i);
  graph.halo.fill_ghosts(map.images);
  return map;
}

NodeMap copy_nodes(const Graph& graph) {
  NodeMap map{std::vector<Address>(graph.halo.size()),
              {graph.keys.begin(), graph.keys.begin() + graph.size()}};
  for (std::int32_t i = 0; i < graph.size(); ++i) map.images[i] = {graph.comm().rank(), i};
  graph.halo.fill_ghosts(map.images);
  return map;
}

void move_to_root(const Communicator& comm, NodeMap& map) {
  std::vector<Index> firsts = comm.gather(std::ssize(map.keys));
  std::exclusive_scan(firsts.begin(), firsts.end(), firsts.begin(), Index{0});
  for (Address& image : map.images) {
    if (image.exists()) image = {0, static_cast<std::int32_t>(firsts[image.rank] + image.index)};
  }
  std::vector<std::vector<std::uint64_t>> outgoing(comm.size());
  outgoing.front() = std::move(map.keys);
  map.keys = comm.deliver(outgoing);
}

}  // namespace sknr
