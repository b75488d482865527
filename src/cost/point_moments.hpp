#pragma once

#include "cost/point_cost.hpp"
#include "cost/statistics.hpp"

namespace sknr {

/// Of the squared distances between all pairs, from the two clouds' own moments. It has the same
/// bits on any number of ranks. Collective.
Spread squared_distance_spread(const PointCost& cost);

}  // namespace sknr
