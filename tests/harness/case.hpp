// A named problem on an uneven split, and its optimum by Sinkhorn's iteration on dense arrays.
#pragma once

#include <gtest/gtest.h>

#include <optional>
#include <ostream>
#include <string>
#include <vector>

#include "harness/dense.hpp"

namespace sknr::dense {

/// A problem, whole on every rank.
struct Case {
  std::string name{};
  Rows x{};
  Rows y{};
  Vector a{};
  Vector b{};
  Metric metric = Metric::squared_euclidean;
  double epsilon = 1;
  Penalties rho{};
  std::optional<Rows> matrix{};  ///< The cost, in place of the points.

  [[nodiscard]] Rows cost() const;
  /// Split as own() says.
  [[nodiscard]] Problem problem() const;
  [[nodiscard]] Coupling solve(double tolerance = 1e-12) const;
  [[nodiscard]] Case with_matrix() const;

  friend void PrintTo(const Case& of, std::ostream* out) { *out << of.name; }
};

/// Two overlapping clouds with uneven weights, whose totals differ unless it is balanced.
Case clouds(std::string name, Index n, Index m, Index dimension, double epsilon, Penalties rho = {},
            Metric metric = Metric::squared_euclidean);
/// Small and well conditioned: each metric, with each kind of marginal.
std::vector<Case> smooth_cases();
std::string name_of(const testing::TestParamInfo<Case>& info);

/// Standard normal values, the same on every rank.
Rows noise(Index rows, Index columns, unsigned seed);
Rows column(const Vector& values);
Rows product(const Rows& left, const Rows& right);
/// Each row over its sum.
Rows shares(const Rows& rows);
double dot(const Vector& x, const Vector& y);

Rows plan_from(const Case& of, const Vector& f, const Vector& g);
/// -τ ε log Σ_j weights[j] exp((potential[j] - cost[i, j]) / ε) for each row.
Vector soft_transform(const Rows& cost, const Vector& weights, const Vector& potential,
                      double epsilon, double rho);
/// By Sinkhorn's iteration.
Rows optimal_plan(const Case& of);
/// Σ p log(p / q) - p + q
double kl(const Vector& p, const Vector& q);
double objective(const Case& of, const Rows& plan);

/// An uneven split, in which only the first and the last rank have rows.
Range own(Index count);
Rows part(const Rows& whole, Range rows);
Rows whole(const Rows& part);
Vector whole(std::span<const double> part);

/// Whether they agree to `tolerance` × the largest expected value.
testing::AssertionResult agree(const Vector& found, const Vector& expected, double tolerance);
testing::AssertionResult agree(const Rows& found, const Rows& expected, double tolerance);

}  // namespace sknr::dense
