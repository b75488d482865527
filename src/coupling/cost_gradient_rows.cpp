#include "coupling/cost_gradient_rows.hpp"

#include <algorithm>

#include "kernel/tile_panel.hpp"

namespace sknr {

CostGradientRows::CostGradientRows(const Solution& solution, PlanRows& plan,
                                   const LocalCotangent& w, std::span<const double> beta)
    : plan_(plan),
      w_(w),
      beta_(beta),
      epsilon_(solution.epsilon),
      tau_(response(solution.level.rho.source, epsilon_)),
      weighted_beta_(beta.size()),
      tiles_(tile_width * beta.size()) {
  std::ranges::transform(beta, plan.weights(), weighted_beta_.begin(), std::multiplies());
}

CostGradientRows::Rows CostGradientRows::evaluate(const Panel& panel, std::span<const double> alpha,
                                                  Blocks known) {
  Rows rows{plan_.evaluate(panel, known), w_.is_zero() ? nullptr : tiles_.data(), {}, {}};
  const GibbsPanel& kernel = rows.plan.kernel;
  PerRow of_w{};
  if (rows.weighted != nullptr) {
    w_.weigh(panel, kernel, scratch_, tiles_.data());
    of_w = TilePanel<double>{rows.weighted, kernel.blocks}.multiply(plan_.weights().data());
  }
  const PerRow of_beta =
      TilePanel<double>{kernel.tiles, kernel.blocks}.multiply(weighted_beta_.data());
  for (Index i = 0; i < panel.count; ++i) {
    rows.means[i] = kernel.totals.sum[i] > 0 ? (of_w[i] - of_beta[i]) / kernel.totals.sum[i] : 0;
    rows.alpha[i] = alpha.empty() ? tau_ * rows.means[i] : alpha[panel.rows[i]];
  }
  return rows;
}

std::span<double> CostGradientRows::tiles(const Rows& rows) {
  const GibbsPanel& kernel = rows.plan.kernel;
  const std::span<double> tiles = std::span(tiles_).first(kernel.blocks.size() * tile_entries);
  if (rows.weighted == nullptr) std::ranges::fill(tiles, 0);
  const double* weights = plan_.weights().data();
  PerRow factors = rows.plan.factors;
  for (double& factor : factors) factor /= epsilon_;
  for_each_tile_row(kernel.blocks, [&](Index at, Index i, Index j) {
    PerRow terms;
#pragma GCC unroll 8
    for (Index c = 0; c < tile_width; ++c) {
      terms[c] = factors[i] * weights[j + c] *
                 (kernel.tiles[at + c] * (rows.alpha[i] + beta_[j + c]) - tiles[at + c]);
    }
    std::ranges::copy(terms, &tiles[at]);
  });
  return tiles;
}

}  // namespace sknr
