// A constant in a step's cost only scales its plan, so the solver's mass m₀ means nothing. If both
// sides have a penalty, the mass m is chosen for the true objective instead. That also removes the
// mode in which the plain iteration oscillates most. With the plan's shape held, the objective is
//
//   m² quadratic + m (slope + S log(m / m₀) - S) + ε Σa Σb + ρ₁ Σa + ρ₂ Σb,     S = ε + ρ₁ + ρ₂.
#include "problems/gromov/objective.hpp"

#include <algorithm>
#include <cmath>

namespace sknr {
namespace {

/// The z with 2 quadratic exp(z) + z = linear. The left side is convex, so Newton's method cannot
/// fail from above.
double log_of_best_mass(double quadratic, double linear) {
  if (!(quadratic > 0)) return linear;
  const double above = std::max(linear + std::log(2 * quadratic), 1.0) / (2 * quadratic);
  double z = std::min(linear, std::log(above));
  for (bool moving = true; moving;) {
    const double rise = 2 * quadratic * std::exp(z);
    const double step = (rise + z - linear) / (rise + 1);
    moving = step > 1e-15 * (1 + std::abs(z));
    z -= step;
  }
  return z;
}

/// This rank's part of Σ p (potential / ε - log(p / weights)).
double log_ratio(const SolvedSide& solved, double epsilon) {
  double sum = 0;
  for (std::size_t k = 0; k < solved.potential.size(); ++k) {
    const double p = solved.marginal.values[k];
    if (p > 0)
      sum += p * (solved.potential[k] / epsilon + solved.side.weights.logs()[k] - std::log(p));
  }
  return sum;
}

}  // namespace

ScaledPlan scale_plan(const SolvedSide& rows, const SolvedSide& columns, double epsilon,
                      double quadratic, double slope, std::optional<double> mass) {
  const double a = rows.side.weights.total();
  const double b = columns.side.weights.total();
  const double of_rows = rows.marginal.log_total;
  const double of_columns = columns.marginal.log_total;
  const auto [rho_a, rho_b] = Penalties{rows.side.rho, columns.side.rho};
  const double stiffness = epsilon + rho_a + rho_b;  // S
  if (std::isinf(stiffness)) {
    const double log_mass = std::isinf(rho_a) ? of_rows : of_columns;
    const double m = std::exp(log_mass);
    return {log_mass,
            log_mass,
            {m * m * quadratic, m * slope, rows.dual_term, columns.dual_term,
             epsilon * (a * b - std::exp(of_rows))}};
  }
  // This mean of the two sides' masses is the one that the semi-dual has.
  const double solved = ((epsilon + rho_a) * of_rows + rho_b * of_columns) / stiffness;
  const double log_mass =
      mass ? std::log(*mass) : log_of_best_mass(quadratic / stiffness, solved - slope / stiffness);
  const double m = std::exp(log_mass);
  return {solved,
          log_mass,
          {m * m * quadratic, m * slope, m * stiffness * (log_mass - solved - 1),
           epsilon * a * b + rho_a * a + rho_b * b}};
}

double entropy(const SolvedSide& solved) {
  double sum = 0;
  for (const double p : solved.marginal.values) sum -= p > 0 ? p * std::log(p) : 0;
  return solved.side.layout.comm().sum(sum);
}

double mutual_information(const SolvedSide& rows, const SolvedSide& columns, double epsilon,
                          double mean_cost, const ScaledPlan& plan) {
  const Communicator& comm = rows.side.layout.comm();
  return comm.agreed(comm.sum(log_ratio(rows, epsilon) + log_ratio(columns, epsilon)) -
                     mean_cost / epsilon - plan.log_solved_mass);
}

}  // namespace sknr
