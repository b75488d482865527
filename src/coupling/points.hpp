#pragma once

#include "cost/point_cost.hpp"
#include "sknr/error.hpp"
#include "support/message.hpp"

namespace sknr {

/// Throws InputError, saying that `what` needs them, unless the cost is from points.
inline const PointCost& require_points(const Cost& cost, const char* what) {
  const PointCost* points = cost.data().points();
  if (points == nullptr) throw InputError(message(what, " needs points, not a cost matrix"));
  return *points;
}

}  // namespace sknr
