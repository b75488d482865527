#pragma once

#include <span>
#include <vector>

#include "sknr/rows.hpp"

namespace sknr {

/// All the weights of one side, in the solver's order.
class Weights {
 public:
  Weights() = default;
  explicit Weights(std::vector<double> values);

  [[nodiscard]] std::span<const double> values() const { return values_; }
  [[nodiscard]] std::span<const double> logs() const { return logs_; }
  [[nodiscard]] double total() const { return total_; }

  /// A range's part of the dual: Σ w ρ (1 - exp(-potential / ρ)), or Σ w potential if ρ = ∞.
  [[nodiscard]] double dual_term(Range range, std::span<const double> potential, double rho) const;

 private:
  std::vector<double> values_;
  std::vector<double> logs_;
  double total_ = 0;
};

/// A sum whose rounding error does not grow with the number of terms.
double accurate_sum(std::span<const double> terms);

}  // namespace sknr
