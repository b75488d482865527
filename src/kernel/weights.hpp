#pragma once

#include <span>
#include <vector>

#include "sknr/rows.hpp"

namespace sknr {

/// Masses over their total, which may be beyond the range of doubles.
struct Shares {
  std::vector<double> values;
  double log_total = 0;
};

/// All the weights of one side, in the solver's order.
class Weights {
 public:
  Weights() = default;
  explicit Weights(std::vector<double> values);

  [[nodiscard]] std::span<const double> values() const { return values_; }
  [[nodiscard]] std::span<const double> logs() const { return logs_; }
  [[nodiscard]] double total() const { return total_; }
  /// Exactly 0 if the total is 1 but for the weights' rounding, which a large ε would magnify.
  [[nodiscard]] double log_total() const;

  /// The same, but zero at the listed positions.
  [[nodiscard]] Weights without(std::span<const Index> positions) const;

  /// w exp(-potential / ρ): the marginal that a whole potential asks for, which is w if ρ = ∞.
  [[nodiscard]] Shares wanted(std::span<const double> potential, double rho) const;

  /// A range's part of the dual: Σ w ρ (1 - exp(-potential / ρ)), or Σ w potential if ρ = ∞.
  [[nodiscard]] double dual_term(Range range, std::span<const double> potential, double rho) const;

 private:
  std::vector<double> values_;
  std::vector<double> logs_;
  double total_ = 0;
};

}  // namespace sknr
