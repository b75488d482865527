#pragma once

#include <optional>
#include <span>
#include <vector>

#include "kernel/factors/factored_gibbs.hpp"
#include "solver/result/plan_rows.hpp"

namespace sknr {

/// An answer's plan through the factors of its kernel: P = diag(row_factors) K diag(weights), as
/// accurate as PlanRows. Vectors are over the sides, and everything is collective.
struct PlanFactors {
  /// For so many products with P or Pᵀ. None if PlanRows would take less time.
  static std::optional<PlanFactors> of(const Solution& solution, Index products,
                                       const Accuracy& accuracy = PlanRows::usual);

  /// From now on, each row sums to 1.
  void normalise_rows();

  [[nodiscard]] std::vector<double> times(std::span<const double> y) const;
  [[nodiscard]] std::vector<double> transposed_times(std::span<const double> x) const;
  [[nodiscard]] std::vector<double> row_sums() const;
  [[nodiscard]] std::vector<double> column_sums() const {
    return gibbs.weighted_transposed_times(row_factors);
  }

  FactoredGibbs gibbs;
  std::vector<double> row_factors{};
};

}  // namespace sknr
