// A step minimises ⟨θ + (1 - α) M, P⟩ and the KL terms. On a side with a hard marginal, the cost's
// offsets change nothing, and are left out. On one with a penalty they become a coordinate of its
// own, √(offset - least offset), which is 0 on the other side.
#include "problems/gromov/stepper.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <utility>

#include "problems/gromov/square_matrix.hpp"
#include "sknr/error.hpp"
#include "solver/method/iteration.hpp"
#include "support/dense_algebra.hpp"
#include "support/hash.hpp"

namespace sknr {
namespace {

/// Of the points of one level to the next's. A coarser level saves less than it takes to leave it.
constexpr Index level_ratio = 6;
/// A level keeps this many times Thresholds::coarsest_points, since it decides which minimum is
/// found.
constexpr Index coarsest_multiple = 3;
/// In nats. A plan with less mutual information has entries within about 1% of the product's.
constexpr double least_information = 1e-4;

/// A side with less has nearly all of its mass on one point, so that every plan is a product.
constexpr double least_entropy = 0.1;
/// Of the objective, over the size of its terms.
constexpr double rounding = 1e-14;
constexpr Index random_rank = 8;

/// Leaves what the solver needs of a side's offsets, and returns what that takes off their mean.
double reduce_offsets(const ClusteredSide& side, std::vector<double>& offsets) {
  const Communicator& comm = side.layout.comm();
  if (std::isinf(side.rho)) {
    const double mean = comm.sum(dot(side.weights.values(), offsets)) / side.weights.total();
    std::ranges::fill(offsets, 0);
    return mean;
  }
  const double least = comm.min(offsets.empty() ? std::numeric_limits<double>::infinity()
                                                : std::ranges::min(offsets));
  for (double& offset : offsets) offset -= least;
  return least;
}

void add_coordinate(Rows& points, std::vector<double> squares, Rows& others) {
  for (double& value : squares) value = std::sqrt(value);
  points = side_by_side(points, as_column(squares));
  others = side_by_side(others, as_column(std::vector<double>(others.rows)));
}

/// Random numbers times √weight, less their mean.
Rows random_factors(const Layout& layout, std::span<const double> shares, std::uint64_t seed) {
  Rows factors = Rows::zeros(std::ssize(shares), random_rank);
  std::vector<double> sums(random_rank);
  for (Index i = 0; i < factors.rows; ++i) {
    for (Index k = 0; k < random_rank; ++k) {
      const std::uint64_t bits = scramble(seed + (layout.own().begin + i) * random_rank + k);
      factors.row(i)[k] = (static_cast<double>(bits) * 0x1p-63 - 1) * std::sqrt(shares[i]);
    }
    add_multiple(sums, 1, factors.row(i));
  }
  layout.comm().sum_each(sums);
  for (Index i = 0; i < factors.rows; ++i) add_multiple(factors.row(i), -shares[i], sums);
  return factors;
}

/// diag(1 / P1) P, for this rank's rows of a cost matrix.
Rows row_shares(const Rows& cost, const SolvedSide& columns, double epsilon) {
  constexpr double cutoff = 40;
  std::vector<double> scores(columns.potential.begin(), columns.potential.end());
  add_multiple(scores, epsilon, columns.side.weights.logs());
  scores = columns.side.layout.comm().concatenate(scores);
  Rows shares = Rows::zeros(cost.rows, cost.columns);
  for (Index i = 0; i < cost.rows; ++i) {
    const std::span<double> row = shares.row(i);
    std::ranges::transform(scores, cost.row(i), row.begin(), std::minus());
    const double peak = std::max(std::ranges::max(row), std::numeric_limits<double>::lowest());
    for (double& value : row)
      value = peak - value < cutoff * epsilon ? std::exp((value - peak) / epsilon) : 0;
    multiply_by(row, 1 / std::max(l1_norm(row), 1.0));
  }
  return shares;
}

}  // namespace

Stepper::Stepper(const Instance& instance, const SolverSettings& settings, Eigensolver& eigensolver)
    : instance_(instance),
      term_(make_term(instance)),
      linear_(instance.cost),
      source_shares_(instance.source.shares()),
      target_shares_(instance.target.shares()),
      series_(settings.options, settings.thresholds, eigensolver) {
  const std::optional<RowsView>& x = instance.source.features;
  const std::optional<RowsView>& y = instance.target.features;
  if (x && y) {
    const Index n = instance.source.layout.size();
    const Index m = instance.target.layout.size();
    if (!term_->target_basis() || n * m <= copies_of_points * (n + m) * x->columns) {
      formed_ = squared_distances(instance.comm(), *x, *y);
      linear_ = formed_;
    }
  }
  make_levels(settings);
  move_to(0);
}

void Stepper::make_levels(const SolverSettings& settings) {
  const bool coarsens = term_->target_basis() && !linear_ && is_adaptive(settings.options.method);
  const auto most = [&](const InstanceSide& side) {
    const Index least = coarsest_multiple * settings.thresholds.coarsest_points;
    return coarsens ? std::max<Index>(side.layout.size() / least, 1) : 1;
  };
  const Index deepest = std::max(most(instance_.source), most(instance_.target));
  // The tree splits where a step's cost changes fastest: for like clouds, that is 8 α Cx times the
  // other cloud's variance along an axis, beside the features' own distance.
  const auto levels_of = [&](const InstanceSide& side, const InstanceSide& other) {
    std::vector<Index> factors{1};
    for (Index factor = level_ratio; factor <= 2 * deepest; factor *= level_ratio)
      factors.push_back(std::min(factor, most(side)));
    Rows places;
    if (factors.size() > 1 && side.points && other.points) {
      const double variance =
          mean_within(other) / other.unit / 2 / static_cast<double>(other.points->columns);
      places = side_by_side(side.features.value_or(RowsView{side.points->rows, 0}), *side.points,
                            std::sqrt(8 * instance_.alpha * variance / side.unit /
                                      (side.features ? instance_.linear_weight : 1)));
    }
    return ClusteredSide::levels(side, places, factors, settings.thresholds.points_per_rank);
  };
  sources_ = levels_of(instance_.source, instance_.target);
  targets_ = levels_of(instance_.target, instance_.source);
}

void Stepper::move_to(Index level) {
  level_ = level;
  series_.forget();
  if (const std::optional<RowsView> basis = term_->target_basis()) basis_ = targets().means(*basis);
}

StepCost Stepper::cost_of(const Terms& state) const {
  StepCost cost = term_->as_cost(state);
  if (linear_) {
    if (!cost.matrix) {
      cost.matrix =
          std::make_shared<Rows>(squared_distances(instance_.comm(), cost.source, cost.target));
    }
    add_multiple(cost.matrix->values, instance_.linear_weight, linear_->flat());
  } else if (instance_.source.features && instance_.target.features) {
    cost.source =
        side_by_side(cost.source, *instance_.source.features, std::sqrt(instance_.linear_weight));
    cost.target =
        side_by_side(cost.target, *instance_.target.features, std::sqrt(instance_.linear_weight));
  }
  sources().merge(cost.source, cost.source_offsets);
  targets().merge(cost.target, cost.target_offsets);

  cost.constant = reduce_offsets(sources(), cost.source_offsets);
  cost.constant += reduce_offsets(targets(), cost.target_offsets);
  if (!cost.matrix) {
    if (instance_.source.is_soft()) add_coordinate(cost.source, cost.source_offsets, cost.target);
    if (instance_.target.is_soft()) add_coordinate(cost.target, cost.target_offsets, cost.source);
  } else if (instance_.source.is_soft() || instance_.target.is_soft()) {
    const std::vector<double> of_columns = instance_.comm().concatenate(cost.target_offsets);
    for (Index i = 0; i < cost.matrix->rows; ++i) {
      for (Index j = 0; j < cost.matrix->columns; ++j)
        cost.matrix->row(i)[j] += cost.source_offsets[i] + of_columns[j];
    }
  }
  return cost;
}

Terms Stepper::shape_of(const StepCost& cost, const SolvedSide& rows, const SolvedSide& columns,
                        const Rows& row_means) const {
  std::vector<double> masses = sources().divide(rows.marginal.values);
  Rows product =
      scaled_rows(term_->target_basis() ? sources().merging.fetch(row_means)
                                        : row_shares(*cost.matrix, columns, instance_.epsilon),
                  masses);
  return term_->describe(std::move(product), std::move(masses),
                         targets().divide(columns.marginal.values));
}

Step Stepper::solve(Terms state, std::optional<std::vector<double>> guess, double change,
                    Series::Goal goal) {
  const Communicator& comm = instance_.comm();
  const double epsilon = instance_.epsilon;
  const double alpha = instance_.alpha;
  StepCost cost = cost_of(state);
  const double tau = response(targets().rho, epsilon);
  if (guess) add_multiple(*guess, tau, cost.target_offsets);
  const std::span<const double> a = sources().weights.values();
  const std::span<const double> b = targets().weights.values();
  Step step{.answer = series_.solve({.cost = cost.on(sources().layout, targets().layout),
                                     .source_weights = {a.begin(), a.end()},
                                     .target_weights = {b.begin(), b.end()},
                                     .epsilon = epsilon,
                                     .rho = {sources().rho, targets().rho}},
                                    guess, change, basis_, goal),
            .certified = goal.certified};
  Series::Answer& answer = step.answer;
  step.potential = answer.target_potential;
  add_multiple(step.potential, -tau, cost.target_offsets);

  const SolvedSide rows(sources(), answer.source_potential);
  const SolvedSide columns(targets(), answer.target_potential);
  const Terms shape = shape_of(cost, rows, columns, std::exchange(answer.row_means, {}));
  step.residual = term_->gradient(shape);
  const double quadratic = std::max(comm.sum(step.residual.local_dot(shape)) / 2, 0.0);
  const double slope = cost.constant - comm.sum(state.local_dot(shape));
  const ScaledPlan plan =
      scale_plan(rows, columns, epsilon, alpha * quadratic, slope, instance_.mass);
  step.objective = comm.agreed(accurate_sum(plan.objective));
  if (!std::isfinite(step.objective))
    throw InputError("the plan's mass or cost is beyond the range of doubles; rescale the problem");

  const double mass = comm.agreed(std::exp(plan.log_mass));
  step.residual.scale(alpha * mass).add(-1, state);
  step.residual_norm = norm(step.residual);
  step.state = std::move(state);
  step.noise = comm.agreed(mass * epsilon * std::max(answer.error, goal.tolerance) +
                           rounding * l1_norm(plan.objective));
  step.bias = mass * answer.error * step.residual_norm;
  if (!goal.certified) return step;

  const double information = mutual_information(rows, columns, epsilon, answer.mean_cost, plan);
  const bool has_choice = std::min(entropy(rows), entropy(columns)) > least_entropy;
  step.values = {.cost = mass * mass * quadratic,
                 .linear_cost = alpha < 1 ? mass * (answer.mean_cost + slope) / (1 - alpha) : 0,
                 .alpha = alpha,
                 .near_product = has_choice && information < least_information};
  for (double& f : answer.source_potential) f += epsilon * (plan.log_mass - plan.log_solved_mass);
  step.cost = std::move(cost);
  return step;
}

Terms Stepper::random_change(const Terms& like, Index seed, Index draw) const {
  const std::uint64_t bits = scramble(scramble(seed) + draw);
  const Rows left = random_factors(instance_.source.layout, source_shares_, scramble(bits));
  Terms change =
      state_at(left, random_factors(instance_.target.layout, target_shares_, scramble(~bits)));
  const double drawn = interaction_norm(change);
  const double wanted = std::max(interaction_norm(like), instance_.epsilon);
  change.scale(drawn > 0 ? wanted / drawn : 0);
  return change;
}

double Stepper::interaction_norm(const Terms& cost) const {
  return std::sqrt(instance_.comm().sum(term_->local_mean(cost.interaction, cost.interaction)));
}

Terms Stepper::product_state() const {
  const double a = instance_.source.weights.total();
  const double b = instance_.target.weights.total();
  const double free = instance_.source.is_soft() ? b : a;
  Terms state = state_at(as_column(source_shares_), as_column(target_shares_));
  state.scale(instance_.source.is_soft() && instance_.target.is_soft()
                  ? instance_.mass.value_or(std::sqrt(a * b))
                  : free);
  return state;
}

Terms Stepper::state_at(RowsView left, RowsView right) const {
  const Communicator& comm = instance_.comm();
  const auto contracted = [&](RowsView first, RowsView second) {
    Rows sums = matrix_product(first, second, Transposed::left);
    comm.sum_each(sums.values);
    return sums;
  };
  const auto marginal = [&](RowsView own, RowsView other) {
    return matrix_product(own, contracted(other, as_column(std::vector<double>(other.rows, 1))))
        .values;
  };
  Rows product;
  if (const std::optional<RowsView> basis = term_->target_basis()) {
    product = matrix_product(left, contracted(right, *basis));
  } else {
    const Rows all{instance_.target.layout.size(), right.columns, comm.concatenate(right.flat())};
    product = matrix_product(left, all, Transposed::right);
  }
  std::vector<double> source_marginal = marginal(left, right);
  Terms state = term_->gradient(
      term_->describe(std::move(product), std::move(source_marginal), marginal(right, left)));
  state.scale(instance_.alpha);
  return state;
}

double Stepper::mean_product(const Terms& first, const Terms& second) const {
  std::array<double, 5> sums{term_->local_mean(first.interaction, second.interaction)};
  const auto add_side = [&](std::span<const double> shares, std::span<const double> x,
                            std::span<const double> y, std::size_t means) {
    for (std::size_t k = 0; k < shares.size(); ++k) {
      sums[0] += shares[k] * x[k] * y[k];
      sums[means] += shares[k] * x[k];
      sums[means + 1] += shares[k] * y[k];
    }
  };
  if (instance_.source.is_soft()) add_side(source_shares_, first.source, second.source, 1);
  if (instance_.target.is_soft()) add_side(target_shares_, first.target, second.target, 3);
  instance_.comm().sum_each(sums);
  return sums[0] - sums[1] * sums[2] - sums[3] * sums[4];
}

double Stepper::norm(const Terms& cost) const {
  return std::sqrt(std::max(mean_product(cost, cost), 0.0));
}

}  // namespace sknr
