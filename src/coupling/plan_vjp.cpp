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
// and likewise for b. The column sums of ε G, plus σ c β, are the system's residual.
#include <algorithm>
#include <cmath>
#include <utility>

#include "coupling/cotangent.hpp"
#include "coupling/plan_rows.hpp"
#include "coupling/point_gradient.hpp"
#include "kernel/tile_panel.hpp"
#include "sknr/gradient.hpp"
#include "solver/input/setup.hpp"
#include "solver/method/newton_system.hpp"
#include "solver/result/linearisation.hpp"

namespace sknr {
namespace {

/// Computes G from β, a panel at a time. It does not communicate.
class CostGradientRows {
 public:
  struct Rows {
    Blocks blocks;
    std::span<double> tiles;
    PerRow means;  ///< Of W - β.
    PlanRows::Rows plan;
  };

  CostGradientRows(const Solution& solution, const Cotangent& cotangent, const AlignedVector& beta,
                   const Accuracy& accuracy)
      : plan_(solution, accuracy),
        cotangent_(cotangent),
        beta_(beta),
        epsilon_(solution.epsilon),
        tau_(response(solution.level.rho.source, epsilon_)),
        values_(tile_width * cotangent.stride()),
        tiles_(values_.size()) {}

  /// α comes from the rows' means, unless all of it is given. Valid until the next call.
  Rows evaluate(const Panel& panel, std::span<const double> alpha = {}) {
    const PlanRows::Rows rows = plan_.evaluate(panel);
    const Blocks blocks = rows.kernel.blocks;
    cotangent_.fill(panel, blocks, values_);
    const double* kernel = rows.kernel.tiles;
    const double* weights = plan_.weights().data();
    const Index stride = cotangent_.stride();
    for_each_tile_row(blocks, [&](Index at, Index i, Index j) {
      PerRow terms;
      for (Index c = 0; c < tile_width; ++c) {
        terms[c] = kernel[at + c] * (values_[i * stride + j + c] - beta_[j + c]);
      }
      std::ranges::copy(terms, &tiles_[at]);
    });

    PerRow means = TilePanel<double>{tiles_.data(), blocks}.multiply(weights);
    PerRow shifts{};
    PerRow factors{};
    for (Index i = 0; i < panel.count; ++i) {
      means[i] = rows.kernel.totals.sum[i] > 0 ? means[i] / rows.kernel.totals.sum[i] : 0;
      shifts[i] = alpha.empty() ? tau_ * means[i] : alpha[panel.rows[i]];
      factors[i] = rows.factors[i] / epsilon_;
      const double row_mass = rows.factors[i] * rows.kernel.totals.sum[i];
      mass_ += row_mass;
      size_ += row_mass * std::abs(means[i]);
    }
    for_each_tile_row(blocks, [&](Index at, Index i, Index j) {
      PerRow terms;
      for (Index c = 0; c < tile_width; ++c) {
        terms[c] = factors[i] * weights[j + c] * (shifts[i] * kernel[at + c] - tiles_[at + c]);
      }
      std::ranges::copy(terms, &tiles_[at]);
    });
    return {blocks, tiles_, means, rows};
  }

  [[nodiscard]] std::span<const double> weights() const { return plan_.weights(); }
  /// Over the rows so far: the plan's mass, and the L1 norm of the row sums of P (W - β).
  [[nodiscard]] double mass() const { return mass_; }
  [[nodiscard]] double size() const { return size_; }

 private:
  PlanRows plan_;
  const Cotangent& cotangent_;
  const AlignedVector& beta_;
  double epsilon_;
  double tau_;
  AlignedVector values_;
  AlignedVector tiles_;
  double mass_ = 0;
  double size_ = 0;
};

/// What a pass over G finds. Vectors are whole and in the solver's order.
struct Sums {
  std::vector<double> row_means;
  AlignedVector columns;   ///< Of ε G.
  AlignedVector marginal;  ///< Pᵀ1
  double mass = 0;
  double size = 0;
  Index entries = 0;  ///< Those that the pass kept.
};

/// A kernel in floats is a fraction of the size, and a solve with it gains about five digits.
constexpr Accuracy rough{.cutoff = 14, .slack = 1e-8, .precise = false};
constexpr double rough_reduction = 1e-5;
constexpr Index most_rough_iterations = 200;

}  // namespace

struct PlanVjp::State {
  State(const Coupling& of, Cotangent w, const Options& options)
      : coupling(of),
        solution(of.solution()),
        cost(*solution.level.cost),
        cotangent(std::move(w)),
        tolerance(options.tolerance),
        beta(cotangent.stride()) {
    check_options({.tolerance = tolerance,
                   .max_iterations = options.max_iterations,
                   .storage = options.storage,
                   .memory = options.memory},
                  {solution.level, solution.epsilon});
    Sums sums = sweep(solution, rough);
    const double size = sums.size + l1_norm(sums.columns);
    const double goal = std::max(tolerance, 2e-15) * size;
    Index iterations = std::min<Index>(options.max_iterations, 2000);

    // Short rows are cheap in doubles, and their weak links need them.
    const bool long_rows = sums.entries >= 256 * cost.rows();
    if (!long_rows || !refine(options, rough, goal, iterations, sums)) {
      std::ranges::fill(beta, 0);
      sums = sweep(solution, exact());
      refine(options, exact(), goal, iterations, sums);
    }
    set_weight_gradients(sums);
    if (size > 0) residual = l1_norm(residuals(sums)) / size;
  }

  /// What a pass leaves out or rounds stays far below the tolerance.
  [[nodiscard]] Accuracy exact() const {
    return {.cutoff = std::clamp(-std::log(1e-3 * tolerance), 15.0, 40.0),
            .slack = std::clamp(1e-2 * tolerance, 1e-13, 1e-8)};
  }

  /// Iterative refinement: solves for a change of β on a kernel of that accuracy, and measures the
  /// residual on the cost. Returns whether it met the goal. If so, or if the kernel is in doubles,
  /// the points' gradient is that of β.
  bool refine(const Options& options, const Accuracy& accuracy, double goal, Index& iterations,
              Sums& sums) {
    const Index reserve =
        accuracy.precise ? 0 : iterations - std::min(iterations / 2, most_rough_iterations);
    Linearisation at(solution, options, 0, accuracy);
    // The damping is for a plan whose graph falls apart in the kernel's precision.
    const Hessian hessian(at.dual, at.x, accuracy.precise ? 1e-13 : 1e-9);
    std::optional<NewtonSystem> system;
    const double reach = accuracy.precise ? 0 : rough_reduction;
    bool met = false;
    for (bool gains = true; gains && !met;) {
      const std::vector<double> misses = residuals(sums);
      const double before = l1_norm(misses);
      if (before > goal) {
        if (!system) system.emplace(hessian);
        const auto [own, used] =
            system->solve(hessian, slice(misses, at.dual.layout().owned()),
                          std::max(goal / 2 / before, reach), iterations - reserve);
        iterations -= used;
        const std::vector<double> step = cost.comm().concatenate(own);
        for (Index j = 0; j < cost.columns(); ++j) beta[j] -= step[j] / sums.mass;
      }
      const bool may_be_last = reach * before <= goal;
      sums = may_be_last ? sweep_with_points() : sweep(solution, exact());
      const double after = l1_norm(residuals(sums));
      met = may_be_last && after <= goal;
      gains = after <= goal || after < before / 10;
    }
    passes += at.meter.passes();
    return met;
  }

  Sums sweep(const Solution& plan, const Accuracy& accuracy, std::span<const double> alpha = {},
             PointGradient* points = nullptr) {
    ++passes;
    CostGradientRows gradient_rows(plan, cotangent, beta, accuracy);
    Sums sums{std::vector<double>(cost.rows()), AlignedVector(beta.size()),
              AlignedVector(beta.size())};
    PerRow epsilons;
    epsilons.fill(solution.epsilon);
    for_each_panel(
        cost, positions_of(cost.sources(), cost.sources().local), [&](const Panel& panel) {
          const auto [blocks, tiles, means, rows] = gradient_rows.evaluate(panel, alpha);
          for (Index i = 0; i < panel.count; ++i) sums.row_means[panel.rows[i]] = means[i];
          sums.entries += std::ssize(blocks) * tile_width * panel.count;
          TilePanel<double>{rows.kernel.tiles, blocks}.add_transposed(rows.factors,
                                                                      sums.marginal.data());
          TilePanel<double>{tiles.data(), blocks}.add_transposed(epsilons, sums.columns.data());
          if (points != nullptr) points->add(panel, blocks, tiles);
        });
    std::ranges::transform(sums.marginal, gradient_rows.weights(), sums.marginal.begin(),
                           std::multiplies());
    cost.comm().sum_each(sums.row_means);
    cost.comm().sum_each(sums.columns);
    cost.comm().sum_each(sums.marginal);
    sums.mass = cost.comm().sum(gradient_rows.mass());
    sums.size = cost.comm().sum(gradient_rows.size());
    sums.entries = cost.comm().sum(sums.entries);
    return sums;
  }

  Sums sweep_with_points() {
    if (cost.points() == nullptr) return sweep(solution, exact());
    PointGradient points(*cost.points());
    Sums sums = sweep(solution, exact(), {}, &points);
    points.finish(gradient);
    return sums;
  }

  [[nodiscard]] std::vector<double> residuals(const Sums& sums) const {
    const Level& level = solution.level;
    const double sigma = solution.epsilon / level.rho.target;
    std::vector<double> values(cost.columns());
    for (Index j = 0; j < cost.columns(); ++j) {
      const double wanted = std::exp(level.target_weights.logs()[j] -
                                     solution.target_potential[j] / level.rho.target);
      values[j] = sums.columns[j] + sigma * wanted * beta[j];
    }
    cost.comm().broadcast(values);  // They cancel to rounding, where unlike processors differ.
    return values;
  }

  /// Each column's mean of W - α. Columns too light to show in the plan take two more passes.
  std::vector<double> column_means(const Sums& end) {
    std::vector<double> marginal(end.marginal.begin(), end.marginal.begin() + cost.columns());
    AlignedVector sums = end.columns;
    if (std::ranges::min(marginal) <= 1e-20 * end.mass) {
      std::vector<double> alpha = end.row_means;
      for (double& value : alpha) value *= response(solution.level.rho.source, solution.epsilon);
      Meter meter;
      sums = sweep(with_unit_columns(solution, meter), exact(), alpha).columns;
      passes += meter.passes();
      std::ranges::fill(marginal, 1);
    }
    std::vector<double> means(cost.columns());
    for (Index j = 0; j < cost.columns(); ++j) means[j] = beta[j] - sums[j] / marginal[j];
    return means;
  }

  void set_weight_gradients(const Sums& end) {
    const Level& level = solution.level;
    std::vector<double> rows = end.row_means;
    std::vector<double> columns = column_means(end);
    // Balanced, a constant can move between the two; they take the gauge of the potentials.
    const double shift = !level.rho.balanced() ? 0
                                               : (dot(level.target_weights.values(), columns) -
                                                  dot(level.source_weights.values(), rows)) /
                                                     (2 * level.source_weights.total());
    for (Index i = 0; i < cost.rows(); ++i) {
      rows[i] = (rows[i] + shift) * std::exp(-solution.source_potential[i] / level.rho.source);
    }
    for (Index j = 0; j < cost.columns(); ++j) {
      columns[j] =
          (columns[j] - shift) * std::exp(-solution.target_potential[j] / level.rho.target);
    }
    gradient.source_weights = cost.sources().ordering.to_input(rows, cost.sources().local);
    gradient.target_weights = cost.targets().ordering.to_input(columns, cost.targets().local);
  }

  Coupling coupling;  ///< Keeps the next two alive.
  const Solution& solution;
  const CostData& cost;
  Cotangent cotangent;
  double tolerance;
  AlignedVector beta;
  Gradient gradient;
  double residual = 0;
  Index passes = 0;
};

PlanVjp::PlanVjp(const Coupling& coupling, RowsView cotangent, const Options& options)
    : state_(std::make_shared<const State>(coupling, Cotangent(coupling.cost().data(), cotangent),
                                           options)) {}

PlanVjp::PlanVjp(const Coupling& coupling, RowsView left, RowsView right, const Options& options)
    : state_(std::make_shared<const State>(coupling, Cotangent(coupling.cost().data(), left, right),
                                           options)) {}

const Gradient& PlanVjp::gradient() const { return state_->gradient; }
double PlanVjp::residual() const { return state_->residual; }
bool PlanVjp::converged() const { return state_->residual <= state_->tolerance; }
Index PlanVjp::passes() const { return state_->passes; }

Rows PlanVjp::cost_gradient(Range rows) const {
  const CostData& cost = state_->cost;
  const std::vector<Index> positions = positions_of(cost.sources(), rows);
  Rows result = Rows::zeros(rows.size(), cost.columns());
  CostGradientRows gradient_rows(state_->solution, state_->cotangent, state_->beta,
                                 state_->exact());
  for_each_panel(positions, [&](const Panel& panel) {
    const CostGradientRows::Rows computed = gradient_rows.evaluate(panel);
    for (Index i = 0; i < panel.count; ++i) {
      const std::span<double> row =
          result.row(cost.sources().ordering.input_index(panel.rows[i]) - rows.begin);
      for_each_in_row(
          computed.tiles.data(), computed.blocks, i, cost.columns(),
          [&](Index j, double value) { row[cost.targets().ordering.input_index(j)] = value; });
    }
  });
  if (const std::exception_ptr failure = cost.take_failure()) std::rethrow_exception(failure);
  return result;
}

}  // namespace sknr
