// Whether the forbidden pairs leave room for a plan. These take one pass and are collective.
// Vectors are over the cost's sides.
#pragma once

#include <span>
#include <vector>

#include "cost/cost_data.hpp"
#include "sknr/problem.hpp"
#include "support/meter.hpp"

namespace sknr {

/// The points with mass that may reach no other point with mass. The plan gives them none. They
/// are positions among this rank's own.
struct Isolated {
  std::vector<Index> sources{};
  std::vector<Index> targets{};
};

struct Support {
  bool forbids_pairs = false;
  Isolated isolated{};
};

/// Throws InputError if a point is isolated on a side without a penalty, or if all are.
Support check_support(const CostData& cost, std::span<const double> source_weights,
                      std::span<const double> target_weights, Penalties rho, Meter& meter);

/// Some targets, and how much more they need than all the sources that reach them have.
struct Shortfall {
  Index targets = 0;
  double mass = 0;
};

/// The largest shortfall among the sets of the k targets of highest potential. A positive one
/// proves that no plan exists (Hall's condition), and the potential of such a set grows without
/// bound, so this finds it.
Shortfall largest_shortfall(const CostData& cost, std::span<const double> source_weights,
                            std::span<const double> target_weights,
                            std::span<const double> target_potential, Meter& meter);

}  // namespace sknr
