#include "solver/precondition/plan_graph.hpp"

#include <utility>

#include "solver/precondition/edge_sums.hpp"

namespace sknr {

// Each rank first sums its own edges. Far fewer are then left to list at both ends, and to send.
Graph contract(const PlanGraph& graph, NodeMap map) {
  const std::span<const Address> images = std::span(map.images).subspan(graph.own_columns());
  Numbering numbering(graph.comm().rank(), std::ssize(map.keys));
  const std::vector<std::int32_t> of_rows = numbering(images.first(graph.rows.size()));
  const std::vector<std::int32_t> of_columns = numbering(images.subspan(graph.rows.size()));
  const auto nodes = static_cast<std::int32_t>(numbering.size());
  const auto members = members_of(of_rows, nodes);

  Lists<Edge> edges;
  edges.items.reserve(graph.edges.items.size());
  EdgeSums sums(nodes);
  map.images.clear();
  for (std::int32_t node = 0; node < nodes; ++node) {
    for (const std::int32_t row : members[node])
      sums.add(graph.edges[row], [&](std::int32_t column) { return of_columns[column]; });
    sums.drain(node, [&](Edge edge) { edges.items.push_back(edge); });
    edges.end_list();
    map.images.push_back(numbering.address(node));
  }
  edges = Lists<Edge>::gather(nodes, [&](auto add) {
    for (std::int32_t node = 0; node < nodes; ++node) {
      for (const Edge edge : edges[node]) {
        add(node, edge);
        add(edge.node, Edge{node, edge.weight});
      }
    }
  });
  return contract(graph.comm(), edges, std::move(map));
}

}  // namespace sknr
