#pragma once

#include "problems/barycenter/projection.hpp"

namespace sknr::barycenters {

/// A barycentre with the total 1, and what a pass over the cost itself says of it.
struct Check {
  Weights b{};
  double error = 0;  ///< As in State, with a bound on what the pass leaves out.
  double transport_cost = 0;
  double objective = 0;
};

/// At the problem's own epsilon. Two passes for each plan. Collective.
Check check(const Inputs& inputs, const Position& position, double tolerance,
            const KernelKind& like, Meter& meter);

}  // namespace sknr::barycenters
