#include "solver/result/plan_factors.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace sknr {

std::optional<PlanFactors> PlanFactors::of(const Solution& solution, Index products,
                                           const Accuracy& accuracy) {
  const Level& level = solution.level;
  std::optional<FactoredGibbs> gibbs =
      FactoredGibbs::make(level.gibbs(solution.epsilon, solution.target_potential, accuracy),
                          {.passes = static_cast<double>(products) / 2, .like = solution.kernel()});
  if (!gibbs) return std::nullopt;
  PlanFactors plan{std::move(*gibbs)};
  for (std::size_t i = 0; const RowScale row : plan.gibbs.factors->rows) {
    const double mass =
        std::exp(level.source_weights.logs()[i] +
                 plan.gibbs.absorbed->log_row_factor(row, solution.source_potential[i]));
    plan.row_factors.push_back(mass > 0 ? mass / row.sum : 0);
    ++i;
  }
  return plan;
}

void PlanFactors::normalise_rows() {
  std::ranges::transform(gibbs.factors->rows, row_factors.begin(),
                         [](RowScale row) { return row.sum > 0 ? 1 / row.sum : 0; });
}

std::vector<double> PlanFactors::times(std::span<const double> y) const {
  std::vector<double> x = gibbs.weighted_times(y);
  std::ranges::transform(x, row_factors, x.begin(), std::multiplies());
  return x;
}

std::vector<double> PlanFactors::transposed_times(std::span<const double> x) const {
  std::vector<double> scaled(x.size());
  std::ranges::transform(x, row_factors, scaled.begin(), std::multiplies());
  return gibbs.weighted_transposed_times(scaled);
}

std::vector<double> PlanFactors::row_sums() const {
  std::vector<double> sums(row_factors.size());
  std::ranges::transform(row_factors, gibbs.factors->rows, sums.begin(), std::multiplies(), {},
                         &RowScale::sum);
  return sums;
}

}  // namespace sknr
