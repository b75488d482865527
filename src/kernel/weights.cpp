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

double Weights::log_total() const { return std::abs(total_ - 1) > 0x1p-50 ? std::log(total_) : 0; }

Weights Weights::without(std::span<const Index> positions) const {
  std::vector<double> rest = values_;
  for (const Index position : positions) rest[position] = 0;
  return Weights(std::move(rest));
}

double Weights::log_wanted(std::span<const double> potential, double rho) const {
  std::vector<double> terms(logs_.size());
  for (std::size_t k = 0; k < terms.size(); ++k) terms[k] = logs_[k] - potential[k] / rho;
  const double largest = std::ranges::max(terms);
  for (double& term : terms) term = std::exp(term - largest);
  return largest + std::log(accurate_sum(terms));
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
