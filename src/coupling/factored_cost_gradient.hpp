#pragma once

#include <span>
#include <vector>

#include "coupling/cotangent.hpp"
#include "solver/result/plan_factors.hpp"

namespace sknr {

/// The matrix ε G = P (α + β - W) of adjoint.cpp, by its products, where the plan has factors and
/// W is not dense. It borrows all but α. Vectors are over the sides, and everything is collective.
class FactoredCostGradient {
 public:
  /// The products with the plan that one with this matrix takes.
  static Index products(const Cotangent& w) { return std::ssize(w.right) + 2; }

  /// α is τ times the rows' means, unless it is given.
  FactoredCostGradient(const PlanFactors& plan, const Cotangent& w, std::span<const double> beta,
                       double tau, const std::vector<double>* alpha);

  /// Each row's mean of W - β.
  [[nodiscard]] const std::vector<double>& row_means() const { return means_; }
  [[nodiscard]] std::vector<double> row_sums() const;
  /// From the plan's.
  [[nodiscard]] std::vector<double> column_sums(std::span<const double> marginal) const;
  [[nodiscard]] std::vector<double> times(std::span<const double> y) const;
  [[nodiscard]] std::vector<double> transposed_times(std::span<const double> x) const;

 private:
  /// That of P (α - W).
  [[nodiscard]] std::vector<double> transposed_without_beta(std::span<const double> x) const;

  const PlanFactors& plan_;
  const Cotangent& w_;
  std::span<const double> beta_;
  bool has_beta_;  ///< Whether it is not 0, on any rank.
  std::vector<double> means_;
  std::vector<double> alpha_;
};

}  // namespace sknr
