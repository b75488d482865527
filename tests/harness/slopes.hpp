// Compares a gradient with central differences along random directions.
#pragma once

#include <cmath>
#include <numeric>

#include "harness/case.hpp"
#include "sknr/gradient.hpp"

namespace sknr::dense {

using Loss = std::function<double(const Case&)>;
using Change = std::function<void(Case&, double step)>;

inline void add(Vector& values, const Vector& direction, double step) {
  for (std::size_t k = 0; k < values.size(); ++k) values[k] += step * direction[k];
}

inline void expect_slope(const char* what, double found, const Case& of, const Loss& loss,
                         const Change& change) {
  constexpr double step = 1e-6;
  Case ahead = of;
  Case behind = of;
  change(ahead, step);
  change(behind, -step);
  const double expected = (loss(ahead) - loss(behind)) / (2 * step);
  EXPECT_NEAR(found, expected, 1e-6 * (1 + std::abs(expected))) << "along the " << what;
}

/// Random changes of the weights with the given total.
inline Vector shift_of(const Vector& weights, double total, unsigned seed) {
  Vector shift = noise(std::ssize(weights), 1, seed).values;
  for (std::size_t k = 0; k < shift.size(); ++k) shift[k] *= weights[k];
  shift[0] += total - std::reduce(shift.begin(), shift.end());
  return shift;
}

inline void expect_gradient(const Gradient& gradient, const Case& of, const Loss& loss) {
  const Vector da = shift_of(of.a, 0.7, 11);
  const Vector db = shift_of(of.b, of.rho.balanced() ? 0.7 : -0.2, 12);
  expect_slope("weights",
               dot(whole(gradient.source_weights), da) + dot(whole(gradient.target_weights), db),
               of, loss, [&](Case& moved, double step) {
                 add(moved.a, da, step);
                 add(moved.b, db, step);
               });
  if (of.matrix) {
    EXPECT_EQ(gradient.source_points.columns, 0);
    return;
  }
  const Vector dx = noise(of.x.rows, of.x.columns, 13).values;
  const Vector dy = noise(of.y.rows, of.y.columns, 14).values;
  expect_slope("sources", dot(whole(gradient.source_points.values), dx), of, loss,
               [&](Case& moved, double step) { add(moved.x.values, dx, step); });
  expect_slope("targets", dot(whole(gradient.target_points.values), dy), of, loss,
               [&](Case& moved, double step) { add(moved.y.values, dy, step); });
}

inline double optimum(const Case& of) { return objective(of, optimal_plan(of)); }

/// `rows` are those of the gradient by the cost.
inline void expect_same(const PlanVjp& found, const PlanVjp& expected, Range rows) {
  EXPECT_TRUE(found.converged()) << found.residual();
  const Gradient& one = found.gradient();
  const Gradient& other = expected.gradient();
  EXPECT_TRUE(agree(whole(one.source_points), whole(other.source_points), 1e-7));
  EXPECT_TRUE(agree(whole(one.target_points), whole(other.target_points), 1e-7));
  EXPECT_TRUE(agree(whole(one.source_weights), whole(other.source_weights), 1e-7));
  EXPECT_TRUE(agree(whole(one.target_weights), whole(other.target_weights), 1e-7));
  EXPECT_TRUE(agree(whole(found.cost_gradient(rows)), whole(expected.cost_gradient(rows)), 1e-7));
}

}  // namespace sknr::dense
