#include "coupling/cost_gradient_sums.hpp"

#include <algorithm>
#include <utility>

#include "coupling/cost_gradient_rows.hpp"
#include "coupling/factored_cost_gradient.hpp"
#include "coupling/point_gradient.hpp"
#include "kernel/tile_panel.hpp"

namespace sknr {
namespace {

/// Later passes skip the search for a panel's blocks, and the empty ones among those found, as far
/// as the lists take no more memory than the preconditioner does.
constexpr Index kept_blocks_per_row = 256;

void add(std::vector<double>& sums, std::span<const double> more) {
  std::ranges::transform(more, sums, sums.begin(), std::plus());
}

}  // namespace

void CostGradientSums::operator+=(const CostGradientSums& more) {
  add(row_means, more.row_means);
  add(columns, more.columns);
  if (points.source_points.columns == 0) return;
  add(points.source_points.values, more.points.source_points.values);
  add(points.target_points.values, more.points.target_points.values);
}

CostGradientPasses::CostGradientPasses(const Solution& solution, const Cotangent& w,
                                       const Accuracy& accuracy)
    : solution_(solution), w_(w), accuracy_(accuracy) {
  const auto factors_for = [&](const Cotangent& term) {
    const Index products = FactoredCostGradient::products(term);
    return PlanFactors::of(solution, products * (solution.level.cost->dimension() + 2), accuracy);
  };
  if (!w.is_dense) factors_ = factors_for(w);
  factors_suit_w_ = has_factors();
  if (!factors_) factors_ = factors_for({});
  if (factors_) factored_marginal_ = factors_->column_sums();
}

CostGradientSums CostGradientPasses::sum(const Terms& terms) {
  ++count_;
  const Cotangent zero;
  const Cotangent& w = terms.with_w ? w_ : zero;
  return (terms.with_w ? factors_suit_w_ : has_factors()) ? by_factors(w, terms)
                                                          : by_entries(w, terms);
}

CostGradientSums CostGradientPasses::by_factors(const Cotangent& w, const Terms& terms) {
  const PlanFactors& plan = factors_.value();  // NOLINT(*-optional-access): sum() has asked.
  const double epsilon = solution_.epsilon;
  const FactoredCostGradient matrix(plan, w, terms.beta,
                                    response(solution_.level.rho.source, epsilon), terms.alpha);
  CostGradientSums sums{.row_means = matrix.row_means(),
                        .columns = matrix.column_sums(factored_marginal_),
                        .row_marginal = plan.row_sums(),
                        .column_marginal = factored_marginal_,
                        .entries = static_cast<Index>(plan.gibbs.entries)};
  if (!terms.with_points) return sums;
  set_point_gradient(
      *solution_.level.cost->points(),
      {matrix.row_sums(), sums.columns, std::bind_front(&FactoredCostGradient::times, &matrix),
       std::bind_front(&FactoredCostGradient::transposed_times, &matrix)},
      sums.points);
  for (Rows* points : {&sums.points.source_points, &sums.points.target_points}) {
    for (double& value : points->values) value /= epsilon;
  }
  return sums;
}

/// With P = diag(factors) e diag(weights), the column sums of ε G are
///
///   weights (eᵀ (factors α) - (e W)ᵀ factors) + β Pᵀ1.
CostGradientSums CostGradientPasses::by_entries(const Cotangent& w, const Terms& terms) {
  const bool is_first = !rows_;
  if (is_first) {
    rows_.emplace(w_.is_dense ? PlanRows::near_input(solution_, accuracy_)
                              : PlanRows::spread_out(solution_, accuracy_));
  }
  PlanRows& plan = *rows_;
  const Gibbs& gibbs = plan.gibbs();
  const LocalCotangent local_w(w, plan);
  const AlignedVector beta = gibbs.columns().spread(terms.beta);
  const std::vector<double> alpha =
      terms.alpha != nullptr ? gibbs.rows().fetch(*terms.alpha) : std::vector<double>();
  CostGradientRows matrix(solution_, plan, local_w, beta);
  std::optional<PointGradient> points;
  if (terms.with_points) points.emplace(plan);

  CostGradientSums sums;
  AlignedVector columns(beta.size());
  AlignedVector marginal(beta.size());
  Index room = is_first ? kept_blocks_per_row * gibbs.local().rows() : -1;
  for_each_panel(gibbs.local(), [&](const Panel& panel) {
    const auto place = static_cast<std::size_t>(panel.rows.front() / tile_width);
    const CostGradientRows::Rows rows =
        matrix.evaluate(panel, alpha, place < kept_blocks_.size() ? kept_blocks_[place] : Blocks());
    const GibbsPanel& kernel = rows.plan.kernel;
    if ((room -= std::ssize(kernel.blocks)) >= 0)
      kept_blocks_.emplace_back(kernel.blocks.begin(), kernel.blocks.end());
    sums.entries += std::ssize(kernel.blocks) * tile_width * panel.count;
    PerRow of_alpha{};
    PerRow of_w{};
    for (Index i = 0; i < panel.count; ++i) {
      sums.row_means.push_back(rows.means[i]);
      sums.row_marginal.push_back(rows.plan.factors[i] * kernel.totals.sum[i]);
      of_alpha[i] = rows.plan.factors[i] * rows.alpha[i];
      of_w[i] = -rows.plan.factors[i];
    }
    const TilePanel<double> e{kernel.tiles, kernel.blocks};
    e.add_transposed(rows.plan.factors, marginal.data());
    e.add_transposed(of_alpha, columns.data());
    if (rows.weighted != nullptr)
      TilePanel<double>{rows.weighted, kernel.blocks}.add_transposed(of_w, columns.data());
    if (points) points->add(panel, kernel.blocks, matrix.tiles(rows));
  });

  if (points) points->finish(sums.points);
  for (std::size_t j = 0; j < columns.size(); ++j) {
    marginal[j] *= plan.weights()[j];
    columns[j] = plan.weights()[j] * columns[j] + beta[j] * marginal[j];
  }
  sums.row_means = gibbs.rows().sums(sums.row_means);
  sums.row_marginal = gibbs.rows().sums(sums.row_marginal);
  sums.columns = gibbs.columns().collect(columns);
  sums.column_marginal = gibbs.columns().collect(marginal);
  sums.entries = gibbs.cost().comm().sum(sums.entries);
  return sums;
}

}  // namespace sknr
