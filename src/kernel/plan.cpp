#include "kernel/plan.hpp"

#include <algorithm>

namespace sknr {

std::vector<double> Plan::gram_times(Kernel& kernel, std::span<const double> x) const {
  std::vector<double> y(x.size());
  std::ranges::transform(x, scaling, y.begin(), std::multiplies());
  y = kernel.sweep(y, [&](Index row, std::span<double> sums) {
    for (double& sum : sums) {
      const double inverse = row_sums[row] > 0 ? 1 / row_sums[row] : 0;
      sum = sum * inverse * (row_marginal[row++] * inverse);
    }
  });
  std::ranges::transform(y, scaling, y.begin(), std::multiplies());
  return y;
}

Rows Plan::row_means(Kernel& kernel, std::span<const std::vector<double>> vectors) const {
  constexpr Index group = 8;
  Rows means = Rows::zeros(std::ssize(row_sums), std::ssize(vectors));
  for (Index first = 0; first < means.columns; first += group) {
    std::vector<std::vector<double>> scaled;
    for (const auto& own : slice(vectors, {first, std::min(first + group, means.columns)})) {
      std::vector<double>& x = scaled.emplace_back(own);
      std::ranges::transform(x, scaling, x.begin(), std::multiplies());
    }
    const Rows products = kernel.multiply(scaled);
    for (Index i = 0; i < means.rows; ++i) {
      for (Index k = 0; k < products.columns && row_sums[i] > 0; ++k) {
        means.row(i)[first + k] = products.row(i)[k] / row_sums[i];
      }
    }
  }
  return means;
}

}  // namespace sknr
