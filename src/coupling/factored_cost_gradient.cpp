#include "coupling/factored_cost_gradient.hpp"

#include <algorithm>

namespace sknr {
namespace {

std::vector<double> scaled(std::span<const double> x, std::span<const double> factors) {
  std::vector<double> product(x.size());
  std::ranges::transform(x, factors, product.begin(), std::multiplies());
  return product;
}

/// sums += sign × factors × values
void add(std::vector<double>& sums, double sign, std::span<const double> factors,
         std::span<const double> values) {
  for (std::size_t k = 0; k < sums.size(); ++k) sums[k] += sign * factors[k] * values[k];
}

}  // namespace

FactoredCostGradient::FactoredCostGradient(const PlanFactors& plan, const Cotangent& w,
                                           std::span<const double> beta, double tau,
                                           const std::vector<double>* alpha)
    : plan_(plan),
      w_(w),
      beta_(beta),
      has_beta_(plan.gibbs.absorbed->cost.comm().any(l1_norm(beta) != 0)),
      means_(has_beta_ ? plan.gibbs.weighted_times(beta)
                       : std::vector<double>(plan.row_factors.size())) {
  for (std::size_t k = 0; k < w.right.size(); ++k)
    add(means_, -1, w.left[k], plan.gibbs.weighted_times(w.right[k]));
  for (std::size_t i = 0; i < means_.size(); ++i) {
    means_[i] /= -plan.gibbs.factors->rows[i].sum;
    alpha_.push_back(alpha != nullptr ? (*alpha)[i] : tau * means_[i]);
  }
}

std::vector<double> FactoredCostGradient::row_sums() const {
  const std::vector<double> masses = plan_.row_sums();
  std::vector<double> sums = scaled(masses, alpha_);
  add(sums, -1, masses, means_);
  return sums;
}

std::vector<double> FactoredCostGradient::column_sums(std::span<const double> marginal) const {
  std::vector<double> sums = transposed_without_beta(std::vector<double>(alpha_.size(), 1));
  add(sums, 1, beta_, marginal);
  return sums;
}

std::vector<double> FactoredCostGradient::times(std::span<const double> y) const {
  std::vector<double> x =
      has_beta_ ? plan_.times(scaled(y, beta_)) : std::vector<double>(alpha_.size());
  add(x, 1, alpha_, plan_.times(y));
  for (std::size_t k = 0; k < w_.right.size(); ++k)
    add(x, -1, w_.left[k], plan_.times(scaled(y, w_.right[k])));
  return x;
}

std::vector<double> FactoredCostGradient::transposed_times(std::span<const double> x) const {
  std::vector<double> y = transposed_without_beta(x);
  if (has_beta_) add(y, 1, beta_, plan_.transposed_times(x));
  return y;
}

std::vector<double> FactoredCostGradient::transposed_without_beta(std::span<const double> x) const {
  std::vector<double> y = plan_.transposed_times(scaled(x, alpha_));
  for (std::size_t k = 0; k < w_.left.size(); ++k)
    add(y, -1, w_.right[k], plan_.transposed_times(scaled(x, w_.left[k])));
  return y;
}

}  // namespace sknr
