// Copies of a point differ only in their rows of W = L Rᵀ. With bars for the means over copies, the
// system for L̄ R̄ᵀ gives ᾱ and β̄. Let δ = L[i] - L̄[I], and E be the mean over row I of the plan.
// Then source i has
//
//   its mean of W - β     that of I, + δ · E[R̄]
//   α[i] - ᾱ[I] = Δ       τ δ · E[R̄]
//   ∂/∂x[i]               its share of ∂/∂x[I], + 2 r[i] / ε × E[(Δ - δ · R̄) (x - y)],
//
// and each target likewise.
#include "coupling/merged_adjoint.hpp"

#include <cmath>
#include <utility>

#include "coupling/merged_plan.hpp"
#include "coupling/point_gradient.hpp"
#include "coupling/products.hpp"

namespace sknr {
namespace {

/// In products with a tile: the adjoint's three passes, and three more for the means.
bool is_faster(const CostData& cost, Index rank) {
  constexpr double exponential = 25;
  const auto pairs = [](const CostData& of) {
    return static_cast<double>(of.rows()) * static_cast<double>(of.columns());
  };
  const auto width = static_cast<double>(cost.dimension() + 1);
  const double adjoint = 3 * (exponential + width) + 4 * width;
  const double means = 3 * (exponential + width) + 2 * static_cast<double>(rank + 1) * width;
  return pairs(*cost.distinct()) * (adjoint + means) < pairs(cost) * adjoint;
}

/// y, and then each R̄[k] followed by R̄[k] y, axis by axis.
SideVectors moments_of(const PointCloud& y, const SideVectors& factor) {
  SideVectors vectors = columns_of(y.unpacked());
  for (const std::vector<double>& values : factor) {
    vectors.push_back(values);
    for (Index axis = 0; axis < y.dimension(); ++axis) {
      std::vector<double>& product = vectors.emplace_back(values);
      for (Index j = 0; j < y.size(); ++j) product[j] *= y.coordinate(j, axis);
    }
  }
  return vectors;
}

/// One side, in the terms of the sources above. Vectors are over all its copies.
struct CopiedSide {
  const PointCloud& x;
  const SideVectors& factor;     ///< L
  SideVectors mean_factor;       ///< L̄
  SideVectors expected;          ///< E of the other side's moments_of()
  std::vector<double> marginal;  ///< r

  /// δ · E[R̄], or with an axis, δ · E[R̄ y].
  [[nodiscard]] double deviation(Index i, Index axis = -1) const {
    const Index d = x.dimension();
    double sum = 0;
    for (Index k = 0; k < std::ssize(factor); ++k)
      sum += (factor[k][i] - mean_factor[k][i]) * expected[d + k * (d + 1) + 1 + axis][i];
    return sum;
  }

  /// From the distinct points' gradients to the copies', in the input's order. `responses` has τ.
  void spread(const MergedPlan::Copies& copies, std::span<const double> responses,
              std::span<const double> potential, double epsilon, double rho, Rows& points,
              std::vector<double>& weights) const {
    SideVectors slopes = copies.divide(columns_of(points));
    weights = copies.side.duplicates.fetch(weights);
    for (Index i = 0; i < x.size(); ++i) {
      const double mean = deviation(i);
      if (mean != 0) weights[i] += mean * std::exp(-potential[i] / rho);
      for (Index axis = 0; axis < x.dimension(); ++axis) {
        const double own = x.coordinate(i, axis);
        const double pull = responses[i] * mean * (own - expected[axis][i]) - mean * own;
        slopes[axis][i] += 2 * marginal[i] / epsilon * (pull + deviation(i, axis));
      }
    }
    points = to_input(copies.side, slopes);
    weights = copies.side.ordering.sums(weights);
  }
};

/// 1 / (1 + σ), or its like where a column's mass c is not quite the one that it wants.
std::vector<double> column_responses(const Solution& solution, std::span<const double> marginal) {
  const double rho = solution.level.rho.target;
  std::vector<double> responses(marginal.size(), response(rho, solution.epsilon));
  for (std::size_t j = 0; j < marginal.size(); ++j) {
    const double wanted =
        std::exp(solution.level.target_weights.logs()[j] - solution.target_potential[j] / rho);
    if (marginal[j] > 0) responses[j] = 1 / (1 + solution.epsilon / rho * wanted / marginal[j]);
  }
  return responses;
}

}  // namespace

std::optional<Adjoint> solve_merged_adjoint(const Solution& solution, const Cotangent& w,
                                            const Options& options) {
  const PointCost* cost = solution.level.cost->points();
  if (w.is_dense || cost == nullptr || cost->distance() != simd::Distance::squared ||
      !cost->distinct() || !is_faster(*cost, std::ssize(w.right)))
    return std::nullopt;
  const std::optional<MergedPlan> plan = MergedPlan::of(solution);
  if (!plan) return std::nullopt;
  const auto& [merged, sources, targets] = *plan;
  const PointCost& distinct = *merged.level.cost->points();

  Cotangent mean;
  mean.left = sources.means(w.left);
  mean.right = targets.means(w.right);
  Adjoint found = solve_adjoint(merged, mean, options);

  Meter meter;
  const CopiedSide rows{*cost->source()->own, w.left, sources.fetch(mean.left),
                        sources.fetch(multiply(
                            merged, moments_of(*distinct.target()->own, mean.right), RowSums::one)),
                        sources.divide({found.row_marginal}).front()};
  const CopiedSide columns{
      *cost->target()->own, w.right, targets.fetch(mean.right),
      targets.fetch(multiply_transposed(with_unit_columns(merged, meter),
                                        moments_of(*distinct.source()->own, mean.left),
                                        RowSums::as_they_are)),
      targets.divide({found.column_marginal}).front()};
  found.passes += meter.passes() + 2;

  const double epsilon = solution.epsilon;
  const Penalties rho = solution.level.rho;
  const std::vector<double> responses = column_responses(solution, columns.marginal);
  Gradient& gradient = found.gradient;
  rows.spread(sources, std::vector(rows.marginal.size(), response(rho.source, epsilon)),
              solution.source_potential, epsilon, rho.source, gradient.source_points,
              gradient.source_weights);
  columns.spread(targets, responses, solution.target_potential, epsilon, rho.target,
                 gradient.target_points, gradient.target_weights);
  undo_cosine_scaling(*cost, gradient);

  std::vector<double> beta = targets.side.duplicates.fetch(found.beta);
  for (Index j = 0; j < std::ssize(beta); ++j) beta[j] += responses[j] * columns.deviation(j);
  found.beta = targets.side.ordering.sums(beta);
  found.row_marginal = rows.marginal;
  found.column_marginal = columns.marginal;
  return found;
}

}  // namespace sknr
