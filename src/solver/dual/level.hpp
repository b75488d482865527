#pragma once

#include <memory>
#include <span>
#include <vector>

#include "cost/cost_data.hpp"
#include "cost/feasibility.hpp"
#include "kernel/gibbs.hpp"
#include "kernel/transform.hpp"
#include "kernel/weights.hpp"
#include "sknr/problem.hpp"
#include "support/meter.hpp"

namespace sknr {

/// A checked problem in the solver's order and the cost's own units, or a coarse version of one.
/// Vectors are over the cost's sides, and everything that is not inline is collective.
struct Level {
  std::shared_ptr<const CostData> cost{};
  Weights source_weights{};  ///< a
  Weights target_weights{};  ///< b
  Penalties rho{};
  bool forbids_pairs = false;
  Isolated isolated{};
  /// From the full level's targets onto this one's; none if they are the same.
  IndexMap merged_targets{};
  /// Such a level has short rows, and their largest entries tell how to refine it.
  bool coarse = false;
  /// During a solve, on its full level.
  std::shared_ptr<SiftMemory> sift_memory{};

  /// The same problem with each point's copies merged, and no mass on the isolated points. The
  /// others' potentials are exactly as they are here.
  [[nodiscard]] Level reduced() const;
  [[nodiscard]] Level without_isolated() const;

  [[nodiscard]] GibbsSpec gibbs(double epsilon, std::span<const double> g,
                                const Accuracy& accuracy) const {
    return {*cost,          epsilon, g, target_weights, accuracy, rho.target, sift_memory.get(),
            &source_weights};
  }

  /// The soft c-transform of f, for the listed ones of this rank's targets. One pass.
  ///
  ///   g[j] = -τ₂ ε log Σ_i a[i] exp((f[i] - C[i, j]) / ε)
  [[nodiscard]] std::vector<double> c_transform(double epsilon, std::span<const double> f,
                                                std::span<const Index> columns, Meter& meter,
                                                const Accuracy& accuracy = exact_transform) const;
  /// Adds to g the constant at which, with its best f, both sides want the same mass. `f` is the
  /// best for g as it is.
  void match_masses(double epsilon, std::span<const double> f, std::span<double> g) const;
};

/// τ = ρ / (ρ + ε): the part of its soft minimum that a penalised potential takes.
inline double response(double rho, double epsilon) { return 1 / (1 + epsilon / rho); }

}  // namespace sknr
