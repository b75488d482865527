#pragma once

#include <vector>

#include "sknr/rows.hpp"

namespace sknr {

/// A cost that is split as interaction[i, j] + source[i] + target[j]. The interaction is in the
/// coordinates of a QuadraticTerm, and has no part that depends on one side alone.
///
/// The same three arrays describe a plan to such costs: its coordinates, and its two marginals.
/// ⟨cost, plan⟩ is then the sum of the products of their entries. Each array is this rank's rows.
struct Terms {
  Rows interaction{};
  std::vector<double> source{};
  std::vector<double> target{};

  /// These need the same shapes, and do not communicate.
  Terms& add(double factor, const Terms& other);
  Terms& scale(double factor);
  [[nodiscard]] Terms minus(const Terms& other) const;
  [[nodiscard]] double local_dot(const Terms& other) const;
};

/// x += factor × y
void add_multiple(std::span<double> x, double factor, std::span<const double> y);
void multiply_by(std::span<double> x, double factor);
/// Row i times factors[i].
Rows scaled_rows(RowsView rows, std::span<const double> factors);
/// The columns of `left`, and then those of `right` times the factor.
Rows side_by_side(RowsView left, RowsView right, double factor = 1);

}  // namespace sknr
