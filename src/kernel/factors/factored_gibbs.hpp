#pragma once

#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "kernel/factors/factors.hpp"

namespace sknr {

/// Whether the cost is the squared distance in at most three dimensions.
bool has_factors(const CostData& cost);

/// What a Gibbs is to the kernel's entries, this is to its factors. Everything is collective.
struct FactoredGibbs {
  /// The factors that are predicted to take least time; none if the entries would take less. The
  /// cost must outlive them.
  static std::optional<FactoredGibbs> make(const GibbsSpec& spec, const FactorUse& use);

  /// What they are predicted to take, on all ranks together; ∞ if there would be none.
  static double work(const CostData& cost, double epsilon, const Accuracy& accuracy,
                     const FactorUse& use);

  /// K (weights × x), and weights × Kᵀ y.
  [[nodiscard]] std::vector<double> weighted_times(std::span<const double> x) const;
  [[nodiscard]] std::vector<double> weighted_transposed_times(std::span<const double> y) const;

  /// ⟨C, P⟩ for P = diag(row_factors) K diag(weights), whose column sums are given. None if it
  /// would cancel, as it does between clusters that are many thousand times as far apart as mass
  /// moves.
  [[nodiscard]] std::optional<double> transport_cost(std::span<const double> row_factors,
                                                     std::span<const double> column_sums) const;

  /// A bound on the L1 error of each marginal, over the mass, of a plan with this mean cost.
  [[nodiscard]] double marginal_error(double mean_cost) const;

  std::shared_ptr<const Absorbed> absorbed;
  std::unique_ptr<Factors> factors;
  double entries = 0;  ///< About as many as the kernel has above its cutoff.
};

}  // namespace sknr
