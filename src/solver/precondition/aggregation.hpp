#pragma once

#include "solver/precondition/graph.hpp"

namespace sknr {

/// Maps each node to its aggregate: a few nodes that heavy edges hold together, on whichever ranks
/// they are. A node without edges is in none. The aggregates do not depend on the partition.
/// Collective.
NodeMap aggregate(const Graph& graph);

/// Maps each node to a copy of it. Collective.
NodeMap copy_nodes(const Graph& graph);

/// Makes rank 0 the owner of all the images. Collective.
void move_to_root(const Communicator& comm, NodeMap& map);

}  // namespace sknr
