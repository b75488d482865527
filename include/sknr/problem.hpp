#pragma once

#include <limits>
#include <optional>
#include <vector>

#include "sknr/cost.hpp"

namespace sknr {

/// The statistic of the finite costs that epsilon, the schedule and rho are multiples of.
enum class Scale { none, mean, median, max };

/// The penalties ρ₁ and ρ₂ on the two marginals. Infinity is a hard constraint.
struct Penalties {
  static constexpr double hard = std::numeric_limits<double>::infinity();

  double source = hard;
  double target = hard;

  [[nodiscard]] bool balanced() const { return source == hard && target == hard; }
};

/// Minimise ⟨C, P⟩ + ε KL(P | a⊗b) + ρ₁ KL(P1 | a) + ρ₂ KL(Pᵀ1 | b) over plans P ≥ 0.
struct Problem {
  Cost cost{};

  /// This rank's part of a and of b. Weights that are empty on every rank are uniform, with total
  /// 1, or in a balanced problem the other side's total.
  std::vector<double> source_weights{};
  std::vector<double> target_weights{};

  /// Divides each side's weights by their sum.
  bool normalize = false;

  /// ε. By default 0.05 × the standard deviation of the finite costs, whatever `scale` is.
  std::optional<double> epsilon{};

  Scale scale = Scale::none;
  Penalties rho{};

  /// Whether each rank keeps a copy of all the targets with the answer, so that it can compute rows
  /// of the plan by itself. Without it a rank's memory falls with the number of ranks, and the
  /// functions that give such rows are collective.
  bool gather_targets = true;
};

}  // namespace sknr
