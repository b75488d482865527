// The plan's vector-Jacobian product. Differentiating the optimality conditions gives an adjoint
// system in α, over the sources, and β, over the targets. With σ = ε / ρ₂ and τ = ρ₁ / (ρ₁ + ε),
//
//   α[i] = τ × row i's mean of W - β,      (1 + σ) β[j] = column j's mean of W - α,
//
// where a mean is weighted by the plan. Without α, this is a system in the semi-dual's Hessian.
// Then
//
//   ∂/∂C = G = P (α + β - W) / ε,      ∂/∂a[i] = exp(-f[i] / ρ₁) × row i's mean of W - β,
//
// and likewise for b. The column sums of ε G, plus σ c β, are the system's residual. G is linear in
// W and β, so the first pass takes W alone, and later ones may add that of β alone.
#include "coupling/adjoint.hpp"

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

#include "coupling/cost_gradient_sums.hpp"
#include "solver/method/newton_system.hpp"
#include "solver/result/linearisation.hpp"

namespace sknr {
namespace {

using Sums = CostGradientSums;

/// A kernel in floats is a fraction of the size, and a solve with it gains about five digits.
constexpr Accuracy rough{.cutoff = 14, .slack = 1e-8, .precise = false};
constexpr double rough_reduction = 1e-5;
constexpr Index most_rough_iterations = 200;
constexpr Index most_iterations = 2000;
/// Shorter rows are cheap in doubles, and their weak links need them.
constexpr Index long_row = 400;
/// Of the size of W. Rounding leaves a residual of about this.
constexpr double least_tolerance = 2e-15;

/// Whether the chain rule to the points takes less time than W does, in products with a tile.
bool points_are_cheaper(const CostData& cost, const Cotangent& w) {
  constexpr Index dense_entry = 24;
  constexpr Index product_entry = 8;
  return 2 * (cost.dimension() + 1) <=
         (w.is_dense ? dense_entry : product_entry + std::ssize(w.right));
}

class AdjointSolve {
 public:
  AdjointSolve(const Solution& solution, const Cotangent& w, const Options& options)
      : solution_(solution),
        level_(solution.level),
        w_(w),
        options_(options),
        passes_(solution, w, adjoint_accuracy(options.tolerance)),
        has_points_(level_.cost->points() != nullptr),
        points_come_first_(has_points_ &&
                           (passes_.has_factors() || points_are_cheaper(*level_.cost, w))),
        beta_(level_.cost->own_columns().size()),
        of_w_(passes_.sum({.with_w = true, .beta = beta_, .with_points = points_come_first_})),
        mass_(norm(of_w_.row_marginal)),
        iterations_(std::min(options.max_iterations, most_iterations)) {}

  Adjoint run() {
    std::vector<double> rows = of_w_.row_means;
    std::ranges::transform(rows, of_w_.row_marginal, rows.begin(), std::multiplies());
    const double size = norm(rows) + norm(of_w_.columns);
    const double goal = std::max(options_.tolerance, least_tolerance) * size;
    if (of_w_.entries < long_row * level_.cost->rows() || !refine(rough, goal))
      refine(adjoint_accuracy(options_.tolerance), goal);

    Adjoint result{level_.cost->targets().ordering.sums(beta_), std::move(sums_.points)};
    set_weight_gradients(result.gradient);
    if (size > 0) result.residual = norm(residuals()) / size;
    result.passes = other_passes_ + passes_.count();
    result.row_marginal = std::move(sums_.row_marginal);
    result.column_marginal = std::move(sums_.column_marginal);
    return result;
  }

 private:
  [[nodiscard]] double norm(std::span<const double> x) const {
    return level_.cost->comm().sum(l1_norm(x));
  }

  /// Iterative refinement from β = 0: solves for a change of β on a kernel of that accuracy, and
  /// measures the residual on the cost. Returns whether it met the goal. If so, or if the kernel is
  /// in doubles, the sums have the points' gradient.
  bool refine(const Accuracy& accuracy, double goal) {
    std::ranges::fill(beta_, 0);
    sums_ = of_w_;
    const Index reserve =
        accuracy.precise ? 0 : iterations_ - std::min(iterations_ / 2, most_rough_iterations);
    Linearisation at(solution_, options_, 0, accuracy);
    // The damping is for a plan whose graph falls apart in the kernel's precision.
    const Hessian hessian(at.dual, at.x, accuracy.precise ? 1e-13 : 1e-9);
    std::optional<NewtonSystem> system;
    const double reach = accuracy.precise ? 0 : rough_reduction;
    bool met = false;
    for (bool gains = true; gains && !met;) {
      const std::vector<double> misses = residuals();
      const double before = norm(misses);
      if (before > goal) {
        if (!system) system.emplace(hessian);
        const auto [step, used] = system->solve(hessian, misses, std::max(goal / 2 / before, reach),
                                                iterations_ - reserve);
        iterations_ -= used;
        for (std::size_t j = 0; j < beta_.size(); ++j) beta_[j] -= step[j] / mass_;
      }
      const bool may_be_last = reach * before <= goal;
      measure(may_be_last && has_points_);
      const double after = norm(residuals());
      met = may_be_last && after <= goal;
      gains = after <= goal || after < before / 10;
    }
    other_passes_ += at.meter.passes();
    return met;
  }

  void measure(bool with_points) {
    const bool with_w = with_points && !points_come_first_;
    sums_ = passes_.sum({.with_w = with_w, .beta = beta_, .with_points = with_points});
    if (!with_w) sums_ += of_w_;
  }

  [[nodiscard]] std::vector<double> residuals() const {
    const double sigma = solution_.epsilon / level_.rho.target;
    std::vector<double> values(beta_.size());
    for (std::size_t j = 0; j < beta_.size(); ++j) {
      const double wanted = std::exp(level_.target_weights.logs()[j] -
                                     solution_.target_potential[j] / level_.rho.target);
      values[j] = sums_.columns[j] + sigma * wanted * beta_[j];
    }
    return values;
  }

  /// Each column's mean of W - α. Columns too light to show in the plan take two more passes.
  std::vector<double> column_means() {
    std::vector<double> marginal = sums_.column_marginal;
    std::vector<double> sums = sums_.columns;
    const auto too_light = [&](double mass) { return mass <= 1e-20 * mass_; };
    if (level_.cost->comm().any(std::ranges::any_of(marginal, too_light))) {
      std::vector<double> alpha = sums_.row_means;
      for (double& value : alpha) value *= response(level_.rho.source, solution_.epsilon);
      Meter meter;
      const Solution scaled = with_unit_columns(solution_, meter);
      CostGradientPasses passes(scaled, w_, adjoint_accuracy(options_.tolerance));
      sums = passes.sum({.with_w = true, .beta = beta_, .alpha = &alpha}).columns;
      other_passes_ += meter.passes() + passes.count();
      std::ranges::fill(marginal, 1);
    }
    std::vector<double> means(beta_.size());
    for (std::size_t j = 0; j < beta_.size(); ++j) means[j] = beta_[j] - sums[j] / marginal[j];
    return means;
  }

  void set_weight_gradients(Gradient& gradient) {
    std::vector<double> rows = sums_.row_means;
    std::vector<double> columns = column_means();
    // Balanced, a constant can move between the two; they take the gauge of the potentials.
    const double shift = level_.rho.balanced() ? gauge_shift(level_, rows, columns) : 0;
    for (std::size_t i = 0; i < rows.size(); ++i) {
      rows[i] = (rows[i] + shift) * std::exp(-solution_.source_potential[i] / level_.rho.source);
    }
    for (std::size_t j = 0; j < columns.size(); ++j) {
      columns[j] =
          (columns[j] - shift) * std::exp(-solution_.target_potential[j] / level_.rho.target);
    }
    gradient.source_weights = level_.cost->sources().ordering.sums(rows);
    gradient.target_weights = level_.cost->targets().ordering.sums(columns);
  }

  const Solution& solution_;
  const Level& level_;
  const Cotangent& w_;
  const Options& options_;
  CostGradientPasses passes_;
  bool has_points_;
  /// Whether the first pass takes W's part of their gradient, so that no later one needs W.
  bool points_come_first_;
  std::vector<double> beta_;
  Sums of_w_;  ///< At β = 0.
  Sums sums_;  ///< At β.
  double mass_;
  Index iterations_;  ///< Those that are left.
  Index other_passes_ = 0;
};

}  // namespace

Accuracy adjoint_accuracy(double tolerance) {
  return {.cutoff = std::clamp(-std::log(1e-3 * tolerance), 15.0, 40.0),
          .slack = std::clamp(1e-2 * tolerance, 1e-13, 1e-8)};
}

Adjoint solve_adjoint(const Solution& solution, const Cotangent& w, const Options& options) {
  return AdjointSolve(solution, w, options).run();
}

}  // namespace sknr
