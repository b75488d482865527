#pragma once

#include <memory>
#include <span>
#include <vector>

#include "cost/cost_data.hpp"
#include "kernel/weights.hpp"
#include "parallel/meter.hpp"
#include "sknr/problem.hpp"

namespace sknr {

/// A checked problem in the solver's order and the cost's own units, or a coarse version of one.
struct Level {
  std::shared_ptr<const CostData> cost{};
  Weights source_weights{};  ///< a
  Weights target_weights{};  ///< b
  Penalties rho{};
  bool forbids_pairs = false;

  /// The largest stride worth merging points by; 1 unless the cost is between many points.
  [[nodiscard]] Index coarsest_stride() const;
  /// With the clusters of `stride` points merged, though a small side stays finer.
  [[nodiscard]] Level coarsened(Index stride) const;

  /// The best g for the listed columns, given all of f: the soft c-transform. One pass.
  [[nodiscard]] std::vector<double> best_response(double epsilon, std::span<const double> f,
                                                  std::span<const Index> columns,
                                                  Meter& meter) const;
  /// The same for all the targets of another level of this problem. One pass.
  [[nodiscard]] std::vector<double> carry_to(const Level& other, double epsilon,
                                             std::span<const double> f, Meter& meter) const;
};

/// τ = ρ / (ρ + ε): the part of its soft minimum that a penalised potential takes.
inline double response(double rho, double epsilon) { return 1 / (1 + epsilon / rho); }

}  // namespace sknr
