#pragma once

#include <cmath>
#include <optional>
#include <span>
#include <vector>

#include "parallel/communicator.hpp"

namespace sknr {

/// Masses over their total, which may be beyond the range of doubles.
struct Shares {
  std::vector<double> values;
  double log_total = 0;
};

/// ρ (1 - exp(-potential / ρ)), which is the potential if ρ = ∞.
inline double penalised(double potential, double rho) {
  return std::isinf(rho) ? potential : -rho * std::expm1(-potential / rho);
}

/// This rank's weights of one side, and the total of all. Everything but the accessors is
/// collective.
class Weights {
 public:
  Weights() = default;
  Weights(const Communicator& comm, std::vector<double> values);

  [[nodiscard]] std::span<const double> values() const { return values_; }
  [[nodiscard]] std::span<const double> logs() const { return logs_; }
  [[nodiscard]] double total() const { return total_; }
  /// Exactly 0 if the total is 1 but for the weights' rounding, which a large ε would magnify.
  [[nodiscard]] double log_total() const;

  /// How many are not zero.
  [[nodiscard]] Index support() const;

  /// The same, but zero at the listed positions.
  [[nodiscard]] Weights without(std::span<const Index> positions) const;

  /// w exp(-potential / ρ): the marginal that a potential asks for, which is w if ρ = ∞.
  [[nodiscard]] Shares wanted(std::span<const double> potential, double rho) const;

  /// A side's part of the dual: Σ w penalised(potential, ρ).
  [[nodiscard]] double dual_term(std::span<const double> potential, double rho) const;

 private:
  std::optional<Communicator> comm_;
  std::vector<double> values_;
  std::vector<double> logs_;
  double total_ = 0;
};

}  // namespace sknr
