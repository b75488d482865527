#pragma once

#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "cost/cost_data.hpp"
#include "cost/feasibility.hpp"
#include "geometry/clusters.hpp"
#include "kernel/gibbs.hpp"
#include "kernel/weights.hpp"
#include "sknr/problem.hpp"
#include "support/meter.hpp"

namespace sknr {

/// A checked problem in the solver's order and the cost's own units, or a coarse version of one.
struct Level {
  std::shared_ptr<const CostData> cost{};
  Weights source_weights{};  ///< a
  Weights target_weights{};  ///< b
  Penalties rho{};
  bool forbids_pairs = false;
  Stranded stranded{};
  std::optional<Groups> merged_targets{};  ///< The full level's, in each of this one's.

  /// The same problem with each point's copies merged, and no mass on the stranded points. The
  /// others' potentials are exactly as they are here.
  [[nodiscard]] Level reduced() const;
  [[nodiscard]] Level without_stranded() const;

  /// The kernel's entries at the whole potential g. Collective.
  [[nodiscard]] std::unique_ptr<Gibbs> gibbs(double epsilon, std::span<const double> g,
                                             const Accuracy& accuracy) const;

  /// How many points share a typical point's mass, on a side that levels merge, in a kernel of the
  /// given Census::support.
  [[nodiscard]] double detail(double support) const;
  /// An estimate of that support, from a few rows.
  [[nodiscard]] double support_at(double epsilon, std::span<const double> g) const;

  /// The best g for the listed columns, given all of f: the soft c-transform. One pass.
  [[nodiscard]] std::vector<double> best_response(double epsilon, std::span<const double> f,
                                                  std::span<const Index> columns,
                                                  Meter& meter) const;
  /// Adds to g the constant at which, with its best f, both sides want the same mass. `f` is the
  /// best for g as it is.
  void match_masses(double epsilon, std::span<const double> f, std::span<double> g) const;
  /// A finer level's g, from this one's potentials. At most one pass.
  [[nodiscard]] std::vector<double> carry_to(const Level& finer, double epsilon,
                                             std::span<const double> f, std::vector<double> g,
                                             Meter& meter) const;
  /// A vector over this level's targets, from one over those of another level of `full`: each
  /// cluster takes the mean of its points' values.
  [[nodiscard]] std::vector<double> averaged(std::vector<double> values, const Level& from,
                                             const Level& full) const;
};

/// τ = ρ / (ρ + ε): the part of its soft minimum that a penalised potential takes.
inline double response(double rho, double epsilon) { return 1 / (1 + epsilon / rho); }

}  // namespace sknr
