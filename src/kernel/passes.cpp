// The passes over a built kernel.
#include <algorithm>

#include "kernel/kernel.hpp"

namespace sknr {

void Kernel::sweep(std::span<const double> x, const RowRule& rule, std::span<double> y,
                   std::span<double> scalars) {
  const auto exchange_timer = meter_.time(Phase::exchange);
  layout_->spread(x, input_);
  layout_->clear(output_);
  {
    const auto timer = meter_.pass(Phase::pass);
    for_each_stored([&](Index first, Index count, const auto& panel) {
      PerRow sums = panel.multiply(input_.data());
      rule(first, std::span(sums).first(count));
      std::fill(sums.begin() + count, sums.end(), 0);
      panel.add_transposed(sums, output_.data());
    });
  }
  layout_->collect(output_, y, scalars);
}

Rows Kernel::multiply(std::span<const std::vector<double>> vectors) {
  const auto timer = meter_.pass(Phase::pass);
  std::vector<AlignedVector> inputs(vectors.size(), AlignedVector(input_.size()));
  for (std::size_t k = 0; k < vectors.size(); ++k) layout_->spread(vectors[k], inputs[k]);
  Rows products = Rows::zeros(rows_.size(), std::ssize(vectors));
  for_each_stored([&](Index first, Index count, const auto& panel) {
    for (std::size_t k = 0; k < vectors.size(); ++k) {
      const PerRow sums = panel.multiply(inputs[k].data());
      for (Index i = 0; i < count; ++i) products.row(first + i)[k] = sums[i];
    }
  });
  return products;
}

}  // namespace sknr
