#pragma once

#include "kernel/plan.hpp"
#include "solver/precondition/graph.hpp"

namespace sknr {

/// One pass. Collective.
Lists<Link> sample_plan(Kernel& kernel, const Plan& plan);

}  // namespace sknr
