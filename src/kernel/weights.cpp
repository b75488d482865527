#include "kernel/weights.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "support/spans.hpp"

namespace sknr {

Weights::Weights(const Communicator& comm, std::vector<double> values)
    : comm_(comm),
      values_(std::move(values)),
      logs_(values_.size()),
      total_(comm.reproducible_sum(values_)) {
  for (std::size_t k = 0; k < values_.size(); ++k) {
    logs_[k] = k > 0 && values_[k] == values_[k - 1] ? logs_[k - 1] : std::log(values_[k]);
  }
}

double Weights::log_total() const { return std::abs(total_ - 1) > 0x1p-50 ? std::log(total_) : 0; }

Index Weights::support() const {
  return comm_->sum(std::ssize(values_) - std::ranges::count(values_, 0.0));
}

Weights Weights::without(std::span<const Index> positions) const {
  std::vector<double> rest = values_;
  for (const Index position : positions) rest[position] = 0;
  return {*comm_, std::move(rest)};
}

Shares Weights::wanted(std::span<const double> potential, double rho) const {
  std::vector<double> terms = values_;
  double total = total_;
  double largest = 0;
  if (!std::isinf(rho)) {
    largest = -std::numeric_limits<double>::infinity();
    for (std::size_t k = 0; k < terms.size(); ++k) {
      terms[k] = logs_[k] - potential[k] / rho;
      largest = std::max(largest, terms[k]);
    }
    largest = comm_->max(largest);
    for (double& term : terms) term = std::exp(term - largest);
    total = comm_->sum(accurate_sum(terms));
  }
  for (double& term : terms) term /= total;
  return {std::move(terms), largest + std::log(total)};
}

double Weights::dual_term(std::span<const double> potential, double rho) const {
  double sum = 0;
  for (std::size_t k = 0; k < values_.size(); ++k) {
    if (values_[k] > 0) sum += values_[k] * penalised(potential[k], rho);
  }
  return comm_->sum(sum);
}

}  // namespace sknr
