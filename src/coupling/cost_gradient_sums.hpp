// Passes over the matrix G = P (α + β - W) / ε of adjoint.cpp, from the whole cost.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "coupling/cotangent.hpp"
#include "sknr/gradient.hpp"
#include "solver/result/plan_factors.hpp"

namespace sknr {

/// What a pass finds. Vectors are over the sides.
struct CostGradientSums {
  // These are linear in W and β.
  std::vector<double> row_means{};  ///< Of W - β.
  std::vector<double> columns{};    ///< Of ε G.
  Gradient points{};                ///< The chain rule to them, if it was asked for.

  // These are the plan's.
  std::vector<double> row_marginal{};
  std::vector<double> column_marginal{};
  Index entries = 0;  ///< Those that the pass kept.

  /// Adds the linear ones, and the points if this has them.
  void operator+=(const CostGradientSums& more);
};

/// Keeps what all passes over one plan share. Everything but the accessors is collective.
class CostGradientPasses {
 public:
  struct Terms {
    bool with_w = false;             ///< Otherwise W is 0.
    std::span<const double> beta{};  ///< Over the targets.
    /// Over the sources; null for τ times the rows' means.
    const std::vector<double>* alpha = nullptr;
    bool with_points = false;
  };

  /// The solution and W are borrowed.
  CostGradientPasses(const Solution& solution, const Cotangent& w, const Accuracy& accuracy);

  [[nodiscard]] CostGradientSums sum(const Terms& terms);

  /// Whether a pass without W takes no entries.
  [[nodiscard]] bool has_factors() const { return factors_.has_value(); }
  [[nodiscard]] Index count() const { return count_; }

 private:
  CostGradientSums by_factors(const Cotangent& w, const Terms& terms);
  CostGradientSums by_entries(const Cotangent& w, const Terms& terms);

  const Solution& solution_;
  const Cotangent& w_;
  Accuracy accuracy_;
  std::optional<PlanFactors> factors_;
  std::vector<double> factored_marginal_;  ///< Their Pᵀ1.
  bool factors_suit_w_ = false;
  std::optional<PlanRows> rows_;
  std::vector<std::vector<Block>> kept_blocks_;  ///< Of the first panels, by the first pass.
  Index count_ = 0;
};

}  // namespace sknr
