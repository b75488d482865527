#include "kernel/weights.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "support/spans.hpp"

namespace sknr {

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

Shares Weights::wanted(std::span<const double> potential, double rho) const {
  std::vector<double> terms = values_;
  double total = total_;
  double largest = 0;
  if (!std::isinf(rho)) {
    for (std::size_t k = 0; k < terms.size(); ++k) terms[k] = logs_[k] - potential[k] / rho;
    largest = std::ranges::max(terms);
    for (double& term : terms) term = std::exp(term - largest);
    total = accurate_sum(terms);
  }
  for (double& term : terms) term /= total;
  return {std::move(terms), largest + std::log(total)};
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
