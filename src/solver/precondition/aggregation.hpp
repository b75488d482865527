#pragma once

#include "solver/precondition/graph.hpp"
#include "solver/precondition/plan_graph.hpp"

namespace sknr {

/// Maps each node to its aggregate: a few nodes that heavy edges hold together, on whichever ranks
/// they are. A node without edges is in none. The aggregates do not depend on the partition.
/// Collective, as are the others.
NodeMap aggregate(const Graph& graph);
/// The same, with the images of the local columns in place of the ghosts'.
NodeMap aggregate(const PlanGraph& graph);

/// Makes rank 0 the owner of all the images, where rank r owned counts[r] of them.
void move_to_root(const Communicator& comm, std::vector<Index> counts, NodeMap& map);

}  // namespace sknr
