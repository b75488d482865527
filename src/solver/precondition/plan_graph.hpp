#pragma once

#include <span>

#include "kernel/kernel.hpp"
#include "solver/precondition/graph.hpp"

namespace sknr {

/// The bipartite graph of a sample of the kernel's rows. A rank's nodes are its own columns, and
/// then the rows that send most to them, so that few edges cross ranks. Collective.
Graph plan_graph(Lists<Edge> sample, const Kernel& kernel, std::span<const double> row_excess);

}  // namespace sknr
