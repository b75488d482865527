#include "kernel/weights.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace sknr {

double accurate_sum(std::span<const double> terms) {
  double sum = 0;
  double lost = 0;  // Kahan's compensation.
  for (const double term : terms) {
    const double next = sum + (term - lost);
    lost = (next - sum) - (term - lost);
    sum = next;
  }
  return sum;
}

Weights::Weights(std::vector<double> values)
    : values_(std::move(values)), logs_(values_.size()), total_(accurate_sum(values_)) {
  for (std::size_t k = 0; k < values_.size(); ++k) {
    logs_[k] = k > 0 && values_[k] == values_[k - 1] ? logs_[k - 1] : std::log(values_[k]);
  }
}

double Weights::dual_term(Range range, std::span<const double> potential, double rho) const {
  double sum = 0;
  for (Index k = 0; k < range.size(); ++k) {
    const double weight = values_[range.begin + k];
    if (weight == 0) continue;
    sum += weight * (std::isinf(rho) ? potential[k] : -rho * std::expm1(-potential[k] / rho));
  }
  return sum;
}

}  // namespace sknr
