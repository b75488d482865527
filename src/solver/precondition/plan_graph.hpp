#pragma once

#include <memory>
#include <vector>

#include "cost/column_exchange.hpp"
#include "solver/precondition/graph.hpp"

namespace sknr {

/// A rank's part of the bipartite graph of a sample of the plan. Its nodes are the rank's own
/// columns, and then the rows that it computes. An edge is listed once, at its row, so the graph is
/// spread as the kernel is, and shares its exchange.
struct PlanGraph {
  std::shared_ptr<const ColumnExchange> columns;
  Lists<Edge> edges;           ///< Of each row. Their far ends are local columns.
  std::vector<Index> rows;     ///< Each one's index among all ranks'.
  std::vector<double> excess;  ///< Of each node, as in a Graph.

  [[nodiscard]] const Communicator& comm() const { return columns->layout().comm(); }
  [[nodiscard]] Index own_columns() const { return columns->layout().own().size(); }
  /// The length of a vector over the local columns.
  [[nodiscard]] Index local_columns() const { return simd::padded(columns->size()); }
};

/// As for a Graph. The map's images are those of the nodes, and then of the local columns.
Graph contract(const PlanGraph& graph, NodeMap map);

}  // namespace sknr
