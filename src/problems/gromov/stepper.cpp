// A step minimises ⟨θ + (1 - α) M, P⟩ and the KL terms. Two parts of that cost are kept from the
// solver.
//
// A row's offset r moves into its weight: with a' = a exp(-(r - r₀) / (ρ + ε)), the KL terms gain
// ⟨r - r₀, P1⟩. The level r₀ keeps the total of a. So do the columns' offsets, with c₀.
//
// A constant in the cost only scales the plan. If both sides have a penalty, the plan's mass m is
// instead chosen for the true objective, which for a shape P / m that is held is
//
//   m² α Q + m (λ + S log(m / m₀) - S) + constant,     S = ε + ρ₁ + ρ₂.
//
// Here Q is of the shape, m₀ is the solver's mass, and λ = r₀ + c₀ - ⟨θ, P / m⟩.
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

namespace sknr {
namespace {

/// A solve holds about so many copies of its points. M is formed if it takes no more room.
constexpr Index copies_of_points = 4;
/// Of the points of one level to the next's. A coarser level saves less than it takes to leave it.
constexpr Index level_ratio = 6;
/// A level keeps this many times Thresholds::coarsest_points, since it decides which minimum is
/// found.
constexpr Index coarsest_multiple = 3;
/// In nats. A plan with less mutual information has entries within about 1% of the product's.
constexpr double least_information = 1e-4;

/// Of the objective, over the size of its terms.
constexpr double rounding = 1e-14;

/// One side of the problem that the solver gets.
struct ShiftedSide {
  ShiftedSide(const ClusteredSide& side, std::span<const double> offsets, double epsilon)
      : rho(side.rho), shifts(offsets.size()) {
    const Weights& given = side.weights;
    Shares wanted = given.wanted(offsets, rho + epsilon);
    const Communicator& comm = side.layout.comm();
    level = std::isinf(rho)
                ? comm.sum(dot(wanted.values, offsets))
                : comm.agreed((rho + epsilon) * (std::log(given.total()) - wanted.log_total));
    for (std::size_t k = 0; k < shifts.size(); ++k)
      shifts[k] = epsilon * (level - offsets[k]) / (rho + epsilon);
    multiply_by(wanted.values, given.total());
    weights = std::isinf(rho) ? given : Weights(comm, std::move(wanted.values));
  }

  void take_potential(std::span<const double> potential) {
    marginal = weights.wanted(potential, rho);
    dual_term = weights.dual_term(potential, rho);
  }

  /// This rank's part of Σ marginal (potential / ε - log(marginal / weights)).
  [[nodiscard]] double log_ratio(std::span<const double> potential, double epsilon) const {
    double sum = 0;
    for (std::size_t k = 0; k < potential.size(); ++k) {
      if (marginal.values[k] > 0)
        sum += marginal.values[k] *
               (potential[k] / epsilon + weights.logs()[k] - std::log(marginal.values[k]));
    }
    return sum;
  }

  double rho;
  double level = 0;            ///< r₀
  Weights weights;             ///< a'
  std::vector<double> shifts;  ///< ε log(a' / a)
  Shares marginal;
  double dual_term = 0;
};

/// The z with 2 quadratic exp(z) + z = linear, by Newton's method from above, where it cannot fail.
double log_of_best_mass(double quadratic, double linear) {
  if (!(quadratic > 0)) return linear;
  double z =
      std::min(linear, std::log(std::max(linear + std::log(2 * quadratic), 1.0) / (2 * quadratic)));
  for (double step = 1; step > 1e-15 * (1 + std::abs(z)); z -= step) {
    const double slope = 2 * quadratic * std::exp(z);
    step = (slope + z - linear) / (slope + 1);
  }
  return z;
}

struct Mass {
  double log_solved = 0;            ///< log m₀
  double log = 0;                   ///< log m
  std::vector<double> objective{};  ///< Its terms. Their error is of second order in the solver's.
};

/// With a hard side, whose total it is.
Mass fixed_mass(const ShiftedSide& rows, const ShiftedSide& columns, double epsilon,
                double quadratic, double slope) {
  const double log = (std::isinf(rows.rho) ? rows : columns).marginal.log_total;
  const double mass = std::exp(log);
  const double product = rows.weights.total() * columns.weights.total();
  return {log,
          log,
          {mass * mass * quadratic, mass * slope, rows.dual_term, columns.dual_term,
           epsilon * (product - std::exp(rows.marginal.log_total))}};
}

Mass free_mass(const ShiftedSide& rows, const ShiftedSide& columns, double epsilon,
               double quadratic, double slope, std::optional<double> held) {
  const double stiffness = epsilon + rows.rho + columns.rho;  // S
  const double log_solved =
      ((epsilon + rows.rho) * rows.marginal.log_total + columns.rho * columns.marginal.log_total) /
      stiffness;
  const double log = held ? std::log(*held)
                          : log_of_best_mass(quadratic / stiffness, log_solved - slope / stiffness);
  const double mass = std::exp(log);
  const double a = rows.weights.total();
  const double b = columns.weights.total();
  return {log_solved,
          log,
          {mass * mass * quadratic, mass * (slope + stiffness * (log - log_solved)),
           -stiffness * mass, epsilon * a * b + rows.rho * a + columns.rho * b}};
}

/// diag(1 / P1) P, for this rank's rows of a cost matrix.
Rows row_shares(const Communicator& comm, const Rows& cost, std::vector<double> g,
                const Weights& weights, double epsilon) {
  constexpr double cutoff = 40;
  add_multiple(g, epsilon, weights.logs());
  Rows shares = Rows::zeros(cost.rows, cost.columns);
  const std::vector<double> scores = comm.concatenate(g);
  for (Index i = 0; i < cost.rows; ++i) {
    const std::span<double> row = shares.row(i);
    std::ranges::transform(scores, cost.row(i), row.begin(), std::minus());
    const double peak = std::ranges::max(row);
    for (double& value : row)
      value = value > peak - cutoff * epsilon || (value == peak && std::isfinite(peak))
                  ? std::exp((value - peak) / epsilon)
                  : 0;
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
  if (const auto& x = instance.source.features, &y = instance.target.features; x && y) {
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
  } else if (const auto& x = instance_.source.features, &y = instance_.target.features; x && y) {
    cost.source = side_by_side(cost.source, *x, std::sqrt(instance_.linear_weight));
    cost.target = side_by_side(cost.target, *y, std::sqrt(instance_.linear_weight));
  }
  sources().merge(cost.source, cost.source_offsets);
  targets().merge(cost.target, cost.target_offsets);
  return cost;
}

Step Stepper::solve(Terms state, const std::optional<std::vector<double>>& guess, double change,
                    Series::Goal goal) {
  const Communicator& comm = instance_.comm();
  const double epsilon = instance_.epsilon;
  const double alpha = instance_.alpha;
  StepCost cost = cost_of(state);
  ShiftedSide rows(sources(), cost.source_offsets, epsilon);
  ShiftedSide columns(targets(), cost.target_offsets, epsilon);
  const std::span<const double> a = rows.weights.values();
  const std::span<const double> b = columns.weights.values();
  Step step{.answer = series_.solve({.cost = cost.on(sources().layout, targets().layout),
                                     .source_weights = {a.begin(), a.end()},
                                     .target_weights = {b.begin(), b.end()},
                                     .epsilon = epsilon,
                                     .rho = {rows.rho, columns.rho}},
                                    guess, change, basis_, goal)};

  // The plan's shape, which has the mass 1.
  const std::vector<double>& f = step.answer.source_potential;
  const std::vector<double>& g = step.answer.target_potential;
  rows.take_potential(f);
  columns.take_potential(g);
  const Shares& p = rows.marginal;
  const Shares& q = columns.marginal;
  std::vector<double> row_masses = sources().divide(p.values);
  const Rows means = std::exchange(step.answer.row_means, {});
  Rows product = scaled_rows(term_->target_basis()
                                 ? sources().merging.fetch(means)
                                 : row_shares(comm, *cost.matrix, g, columns.weights, epsilon),
                             row_masses);
  const Terms shape =
      term_->describe(std::move(product), std::move(row_masses), targets().divide(q.values));
  step.residual = term_->gradient(shape);
  std::array sums{step.residual.local_dot(shape) / 2, state.local_dot(shape)};
  comm.sum_each(sums);
  const double quadratic = std::max(sums[0], 0.0);
  const double slope = rows.level + columns.level - sums[1];  // λ

  const Mass found =
      instance_.source.is_soft() && instance_.target.is_soft()
          ? free_mass(rows, columns, epsilon, alpha * quadratic, slope, instance_.mass)
          : fixed_mass(rows, columns, epsilon, alpha * quadratic, slope);
  const double mass = comm.agreed(std::exp(found.log));
  step.objective = comm.agreed(accurate_sum(found.objective));
  step.noise = comm.agreed(epsilon * mass * std::max(step.answer.error, goal.tolerance) +
                           rounding * l1_norm(found.objective));
  if (!std::isfinite(step.objective))
    throw InputError("the plan's mass or cost is beyond the range of doubles; rescale the problem");
  step.residual.scale(alpha * mass).add(-1, state);
  step.state = std::move(state);
  if (!goal.certified) return step;

  const double mean_cost = step.answer.transport_cost /
                           std::max(std::exp(found.log_solved), std::numeric_limits<double>::min());
  const double information = comm.sum(rows.log_ratio(f, epsilon) + columns.log_ratio(g, epsilon)) -
                             mean_cost / epsilon - found.log_solved;
  const double offsets =
      comm.sum(dot(p.values, cost.source_offsets) + dot(q.values, cost.target_offsets));
  const bool has_choice = std::min(rows.weights.support(), columns.weights.support()) > 1;
  step.values = {
      .cost = mass * mass * quadratic,
      .linear_cost = alpha < 1 ? mass * (mean_cost + offsets - sums[1]) / (1 - alpha) : 0,
      .alpha = alpha,
      .near_product = comm.any(has_choice && information < least_information)};
  step.source_potential = f;
  step.target_potential = g;
  add_multiple(step.source_potential, 1, rows.shifts);
  add_multiple(step.target_potential, 1, columns.shifts);
  for (double& value : step.source_potential) value += epsilon * (found.log - found.log_solved);
  step.cost = std::move(cost);
  return step;
}

Terms Stepper::product_state() const {
  const double a = instance_.source.weights.total();
  const double b = instance_.target.weights.total();
  const double free = instance_.source.is_soft() ? b : a;
  Terms state = state_at(column_view(source_shares_), column_view(target_shares_));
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
    return matrix_product(own, contracted(other, column_view(std::vector<double>(other.rows, 1))))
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
