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
#include <optional>
#include <utility>

#include "coupling/cotangent.hpp"
#include "coupling/factored_cost_gradient.hpp"
#include "coupling/point_gradient.hpp"
#include "kernel/tile_panel.hpp"
#include "sknr/gradient.hpp"
#include "solver/input/setup.hpp"
#include "solver/method/newton_system.hpp"
#include "solver/result/linearisation.hpp"

namespace sknr {
namespace {

/// Computes G from β, a panel of a plan's local rows at a time. It does not communicate.
class CostGradientRows {
 public:
  struct Rows {
    Blocks blocks;
    std::span<double> tiles;
    PerRow means;  ///< Of W - β.
    PlanRows::Rows plan;
  };

  /// W and β on a plan's local rows and columns.
  struct Inputs {
    Inputs(PlanRows rows, const Cotangent& w, std::span<const double> own_beta)
        : plan(std::move(rows)),
          cotangent(w, plan),
          beta(plan.gibbs().columns().spread(own_beta)) {}

    PlanRows plan;
    LocalCotangent cotangent;
    AlignedVector beta;
  };

  CostGradientRows(const Solution& solution, const Inputs& inputs)
      : plan_(inputs.plan, inputs.plan.gibbs().accuracy()),
        cotangent_(inputs.cotangent),
        beta_(inputs.beta),
        epsilon_(solution.epsilon),
        tau_(response(solution.level.rho.source, epsilon_)),
        values_(tile_width * cotangent_.stride()),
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

  [[nodiscard]] PlanRows& plan() { return plan_; }
  /// Over the rows so far: the plan's mass, and the L1 norm of the row sums of P (W - β).
  [[nodiscard]] double mass() const { return mass_; }
  [[nodiscard]] double size() const { return size_; }

 private:
  PlanRows plan_;
  const LocalCotangent& cotangent_;
  const AlignedVector& beta_;
  double epsilon_;
  double tau_;
  AlignedVector values_;
  AlignedVector tiles_;
  double mass_ = 0;
  double size_ = 0;
};

/// What a pass over G finds. Vectors are over the sides.
struct Sums {
  std::vector<double> row_means;
  std::vector<double> columns;   ///< Of ε G.
  std::vector<double> marginal;  ///< Pᵀ1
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
        beta(cost.own_columns().size()) {
    check_options({.tolerance = tolerance,
                   .max_iterations = options.max_iterations,
                   .storage = options.storage,
                   .memory = options.memory},
                  {solution.level, solution.epsilon});
    Sums sums = sweep(solution, rough);
    const double size = sums.size + norm(sums.columns);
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
    if (size > 0) residual = norm(residuals(sums)) / size;
    if (solution.input_rows) at_hand.emplace(by_input());
  }

  [[nodiscard]] double norm(std::span<const double> x) const { return cost.comm().sum(l1_norm(x)); }

  [[nodiscard]] CostGradientRows::Inputs by_input() const {
    return {PlanRows::by_input(solution, exact()), cotangent, beta};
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
      const double before = norm(misses);
      if (before > goal) {
        if (!system) system.emplace(hessian);
        const auto [step, used] = system->solve(hessian, misses, std::max(goal / 2 / before, reach),
                                                iterations - reserve);
        iterations -= used;
        for (std::size_t j = 0; j < beta.size(); ++j) beta[j] -= step[j] / sums.mass;
      }
      const bool may_be_last = reach * before <= goal;
      sums = sweep(solution, exact(), {}, may_be_last && cost.points() != nullptr);
      const double after = norm(residuals(sums));
      met = may_be_last && after <= goal;
      gains = after <= goal || after < before / 10;
    }
    passes += at.meter.passes();
    return met;
  }

  /// α is given for a plan that is not the solution's own.
  Sums sweep(const Solution& of, const Accuracy& accuracy, const std::vector<double>& alpha = {},
             bool with_points = false) {
    ++passes;
    const Index products =
        2 * FactoredCostGradient::products(cotangent) * (with_points ? cost.dimension() + 2 : 1);
    const std::optional<PlanFactors> factors =
        cotangent.is_product() ? PlanFactors::of(of, products, accuracy) : std::nullopt;
    return factors ? sweep_factors(*factors, &of == &solution ? nullptr : &alpha, with_points)
                   : sweep_entries(of, accuracy, alpha, with_points);
  }

  Sums sweep_factors(const PlanFactors& plan, const std::vector<double>* alpha, bool with_points) {
    const FactoredCostGradient matrix(plan, cotangent, beta,
                                      response(solution.level.rho.source, solution.epsilon), alpha);
    if (with_points) {
      set_point_gradient(*cost.points(),
                         {std::bind_front(&FactoredCostGradient::times, &matrix),
                          std::bind_front(&FactoredCostGradient::transposed_times, &matrix)},
                         gradient);
      for (Rows* points : {&gradient.source_points, &gradient.target_points}) {
        for (double& value : points->values) value /= solution.epsilon;
      }
    }
    std::vector<double> masses = plan.row_sums();
    const double mass = norm(masses);
    std::ranges::transform(masses, matrix.row_means(), masses.begin(), std::multiplies());
    return {matrix.row_means(), matrix.transposed_times(std::vector<double>(masses.size(), 1)),
            plan.column_sums(), mass,
            norm(masses),       static_cast<Index>(plan.gibbs.entries)};
  }

  /// A W that was given in full stays on the ranks that have its rows.
  Sums sweep_entries(const Solution& of, const Accuracy& accuracy, std::span<const double> alpha,
                     bool with_points) {
    const CostGradientRows::Inputs inputs(cotangent.is_product()
                                              ? PlanRows::spread_out(of, accuracy)
                                              : PlanRows::by_input(of, accuracy),
                                          cotangent, beta);
    const Gibbs& gibbs = inputs.plan.gibbs();
    const std::vector<double> local_alpha =
        &of == &solution ? std::vector<double>() : gibbs.rows().fetch(alpha);
    CostGradientRows gradient_rows(of, inputs);
    std::optional<PointGradient> points;
    if (with_points) points.emplace(inputs.plan);
    std::vector<double> row_means;
    AlignedVector columns(inputs.beta.size());
    AlignedVector marginal(columns.size());
    Index entries = 0;
    PerRow epsilons;
    epsilons.fill(solution.epsilon);
    for_each_panel(gibbs.local(), [&](const Panel& panel) {
      const auto [blocks, tiles, means, rows] = gradient_rows.evaluate(panel, local_alpha);
      row_means.insert(row_means.end(), means.begin(), means.begin() + panel.count);
      entries += std::ssize(blocks) * tile_width * panel.count;
      TilePanel<double>{rows.kernel.tiles, blocks}.add_transposed(rows.factors, marginal.data());
      TilePanel<double>{tiles.data(), blocks}.add_transposed(epsilons, columns.data());
      if (points) points->add(panel, blocks, tiles);
    });
    if (points) points->finish(gradient);
    std::ranges::transform(marginal, inputs.plan.weights(), marginal.begin(), std::multiplies());
    const Communicator& comm = cost.comm();
    return {gibbs.rows().sums(row_means),      gibbs.columns().collect(columns),
            gibbs.columns().collect(marginal), comm.sum(gradient_rows.mass()),
            comm.sum(gradient_rows.size()),    comm.sum(entries)};
  }

  [[nodiscard]] std::vector<double> residuals(const Sums& sums) const {
    const Level& level = solution.level;
    const double sigma = solution.epsilon / level.rho.target;
    std::vector<double> values(beta.size());
    for (std::size_t j = 0; j < beta.size(); ++j) {
      const double wanted = std::exp(level.target_weights.logs()[j] -
                                     solution.target_potential[j] / level.rho.target);
      values[j] = sums.columns[j] + sigma * wanted * beta[j];
    }
    return values;
  }

  /// Each column's mean of W - α. Columns too light to show in the plan take two more passes.
  std::vector<double> column_means(const Sums& end) {
    std::vector<double> marginal = end.marginal;
    std::vector<double> sums = end.columns;
    const auto too_light = [&](double mass) { return mass <= 1e-20 * end.mass; };
    if (cost.comm().any(std::ranges::any_of(marginal, too_light))) {
      std::vector<double> alpha = end.row_means;
      for (double& value : alpha) value *= response(solution.level.rho.source, solution.epsilon);
      Meter meter;
      sums = sweep(with_unit_columns(solution, meter), exact(), alpha).columns;
      passes += meter.passes();
      std::ranges::fill(marginal, 1);
    }
    std::vector<double> means(beta.size());
    for (std::size_t j = 0; j < beta.size(); ++j) means[j] = beta[j] - sums[j] / marginal[j];
    return means;
  }

  void set_weight_gradients(const Sums& end) {
    const Level& level = solution.level;
    std::vector<double> rows = end.row_means;
    std::vector<double> columns = column_means(end);
    // Balanced, a constant can move between the two; they take the gauge of the potentials.
    const double shift = level.rho.balanced() ? gauge_shift(level, rows, columns) : 0;
    for (std::size_t i = 0; i < rows.size(); ++i) {
      rows[i] = (rows[i] + shift) * std::exp(-solution.source_potential[i] / level.rho.source);
    }
    for (std::size_t j = 0; j < columns.size(); ++j) {
      columns[j] =
          (columns[j] - shift) * std::exp(-solution.target_potential[j] / level.rho.target);
    }
    gradient.source_weights = cost.sources().ordering.sums(rows);
    gradient.target_weights = cost.targets().ordering.sums(columns);
  }

  Coupling coupling;  ///< Keeps the next two alive.
  const Solution& solution;
  const CostData& cost;
  Cotangent cotangent;
  double tolerance;
  std::vector<double> beta;
  std::optional<CostGradientRows::Inputs> at_hand;  ///< For cost_gradient(), on several ranks.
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
  const State& state = *state_;
  std::optional<CostGradientRows::Inputs> own;
  const auto guarded = [&](const auto& work) {
    state.at_hand ? work() : state.cost.comm().together(work);
  };
  Rows result;
  guarded([&] {
    check_own(state.cost.sources(), rows);
    result = Rows::zeros(rows.size(), state.cost.columns());
  });
  if (!state.at_hand) own.emplace(state.by_input());
  CostGradientRows gradient_rows(state.solution, own ? *own : *state.at_hand);
  PlanRows& plan = gradient_rows.plan();
  const std::vector<Index> local = local_rows(plan, rows);
  const PlanRows::Names& names = plan.names();
  for_each_panel(local, [&](const Panel& panel) {
    const CostGradientRows::Rows computed = gradient_rows.evaluate(panel);
    for (Index i = 0; i < panel.count; ++i) {
      const std::span<double> row = result.row(names.rows[panel.rows[i]] - rows.begin);
      for_each_in_row(computed.tiles.data(), computed.blocks, i, plan.local().columns(),
                      [&](Index j, double value) { row[names.columns[j]] = value; });
    }
  });
  guarded([&] { plan.local().rethrow(); });
  return result;
}

}  // namespace sknr
