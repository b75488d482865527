#pragma once

#include <cstdint>
#include <vector>

#include "kernel/sketch.hpp"

namespace sknr {

/// Labels the graph's columns with about `wanted` clusters, numbered from 0, by merging nodes in
/// pairs along their heaviest links, round after round. A group that is nearly cut off is a slow
/// mode in its own right, so it stays a cluster of its own while there is room.
std::vector<std::int32_t> aggregate(const PlanGraph& graph, Index wanted);

}  // namespace sknr
