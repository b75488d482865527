#include "kernel/absorbed.hpp"

#include <algorithm>
#include <cmath>

namespace sknr {

Absorbed::Absorbed(const GibbsSpec& spec)
    : cost(spec.cost),
      epsilon(spec.epsilon),
      wanted(spec.target_weights.wanted(spec.target_potential, spec.rho)),
      weights(wanted.values.size()),
      potential(weights.size()),
      scores(weights.size()) {
  const std::span<const double> log_b = spec.target_weights.logs();
  const double log_lightest = wanted.log_total + std::log(lightest);
  for (std::size_t j = 0; j < weights.size(); ++j) {
    weights[j] = std::max(wanted.values[j], lightest);
    const double g = spec.target_potential[j];
    const double lift = epsilon * std::min(g / spec.rho, log_b[j] - log_lightest);
    potential[j] = g + lift;
    // The weight makes up for the rounding of that sum.
    const double gained = (potential[j] - g - lift) / epsilon;
    if (spec.accuracy.precise && std::abs(gained) > 0x1p-53 && std::abs(gained) < 1) {
      weights[j] *= std::exp(-gained);
    }
    scores[j] = std::min(g + epsilon * (log_b[j] - wanted.log_total), potential[j]);
  }
}

double Absorbed::softmin(RowScale row) const {
  return row.sum > 0 ? -row.peak - epsilon * (std::log(row.sum) + wanted.log_total) : 0;
}

double Absorbed::log_row_factor(RowScale row, double f) const {
  return (f + row.peak) / epsilon + std::log(row.sum) + wanted.log_total;
}

}  // namespace sknr
