#include "solver/precondition/graph.hpp"

#include <numeric>
#include <utility>

#include "solver/precondition/edge_sums.hpp"

namespace sknr {
namespace {

/// An edge on its way to the owner of its near end.
struct SentEdge {
  Address far;
  std::int32_t near = 0;
  float weight = 0;
};

}  // namespace

Transfer Transfer::onto(const Communicator& comm, Index owned, std::span<const Address> images) {
  Numbering numbering(comm.rank(), owned);
  std::vector<std::int32_t> slots = numbering(images);
  return {Halo(comm, owned, numbering.ghosts()), std::move(slots)};
}

std::vector<double> Transfer::restricted(std::span<const double> x, Index first) const {
  const std::span<const std::int32_t> slots = std::span(slots_).subspan(first);
  std::vector<double> coarse(halo_.size());
  for (std::size_t i = 0; i < x.size(); ++i) {
    if (slots[i] != no_node) coarse[slots[i]] += x[i];
  }
  halo_.add_ghosts(coarse);
  coarse.resize(halo_.owned());
  return coarse;
}

void Transfer::add_interpolated(std::vector<double> coarse, std::span<double> x,
                                Index first) const {
  const std::span<const std::int32_t> slots = std::span(slots_).subspan(first);
  coarse.resize(halo_.size());
  halo_.fill_ghosts(coarse);
  for (std::size_t i = 0; i < x.size(); ++i) {
    if (slots[i] != no_node) x[i] += coarse[slots[i]];
  }
}

Graph contract(const Communicator& comm, const Lists<Edge>& edges, NodeMap map) {
  const auto owned = static_cast<std::int32_t>(map.keys.size());
  Numbering numbering(comm.rank(), owned);
  const std::vector<std::int32_t> slots = numbering(map.images);
  const auto members = members_of(slice(slots, {0, edges.size()}), numbering.size());
  const auto add_members = [&](std::int32_t node, EdgeSums& sums) {
    for (const std::int32_t member : members[node]) {
      sums.add(edges[member], [&](std::int32_t far) { return slots[far]; });
    }
  };

  // What this rank has of the others' new nodes goes to them.
  const auto by_owner = Lists<std::int32_t>::gather(comm.size(), [&](auto add) {
    for (std::int32_t node = owned; node < members.size(); ++node)
      add(numbering.address(node).rank, node);
  });
  Lists<SentEdge> outgoing;
  outgoing.items.reserve(edges.items.size());
  EdgeSums sums(numbering.size());
  for (int rank = 0; rank < comm.size(); ++rank) {
    for (const std::int32_t node : by_owner[rank]) {
      const std::int32_t near = numbering.address(node).index;
      add_members(node, sums);
      sums.drain(node, [&](Edge edge) {
        outgoing.items.push_back({numbering.address(edge.node), near, edge.weight});
      });
    }
    outgoing.end_list();
  }
  const auto received = [&] {
    std::vector<SentEdge> sent = comm.deliver(outgoing.items, outgoing.starts);
    outgoing = {};
    for (SentEdge& edge : sent) edge.far.index = numbering(edge.far);
    return Lists<Edge>::gather(owned, [&](auto add) {
      for (const SentEdge& edge : sent) add(edge.near, Edge{edge.far.index, edge.weight});
    });
  }();

  // Only the nodes that the sums still reach become ghosts.
  Lists<Edge> merged;
  merged.items.reserve(edges.items.size() + received.items.size());
  std::vector<Address> ghosts;
  std::vector<std::int32_t> final_numbers(numbering.size(), no_node);
  std::iota(final_numbers.begin(), final_numbers.begin() + owned, 0);
  sums = EdgeSums(numbering.size());
  for (std::int32_t node = 0; node < owned; ++node) {
    add_members(node, sums);
    sums.add(received[node], std::identity());
    sums.drain(node, [&](Edge edge) {
      std::int32_t& number = final_numbers[edge.node];
      if (number == no_node) {
        number = owned + static_cast<std::int32_t>(ghosts.size());
        ghosts.push_back(numbering.address(edge.node));
      }
      merged.items.push_back({number, edge.weight});
    });
    merged.end_list();
  }

  Graph graph{Halo(comm, owned, ghosts), std::move(merged), std::vector<double>(owned),
              std::move(map.keys)};
  graph.keys.resize(graph.halo.size());
  graph.halo.fill_ghosts(graph.keys);
  return graph;
}

}  // namespace sknr
