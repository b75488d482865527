#pragma once

#include "kernel/plan.hpp"
#include "solver/precondition/graph.hpp"

namespace sknr {

/// A few entries of each of this rank's rows of P, reweighted so that their sums are about P's. An
/// edge's node is its local column. One pass. Collective.
Lists<Edge> sample_plan(EntryKernel& kernel, const Plan& plan);

}  // namespace sknr
