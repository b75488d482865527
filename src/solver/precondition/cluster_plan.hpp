#pragma once

#include "solver/dual/semi_dual.hpp"
#include "solver/precondition/plan_graph.hpp"

namespace sknr {

/// A sample of the plan between its points, or between clusters of them.
struct PlanSample {
  PlanGraph graph;                   ///< Without its excess.
  std::vector<double> row_marginal;  ///< Of the graph's rows.
  IndexMap clusters{};               ///< From the level's targets onto its columns.
};

/// For a kernel that has factors, and no entries to sample. A pass for each axis. Collective.
PlanSample sample_by_clusters(const SemiDual& dual, const Iterate& x);

}  // namespace sknr
