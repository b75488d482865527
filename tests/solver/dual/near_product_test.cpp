// Epsilons that dwarf the costs, against the first terms of the expansion in 1 / epsilon.
#include <gmock/gmock.h>

#include <cmath>
#include <numeric>

#include "harness/dense.hpp"
#include "sknr/divergence.hpp"
#include "solver/dual/near_product.hpp"
#include "solver/input/setup.hpp"

namespace sknr::dense {
namespace {

using testing::DoubleNear;
using testing::Pointwise;

/// Σ_j weights[j] costs[i, j] for each row.
Vector means(const Rows& costs, const Vector& weights) {
  return row_sums(tabulate(costs.rows, costs.columns,
                           [&](Index i, Index j) { return weights[j] * costs.row(i)[j]; }));
}

double mean(const Rows& costs, const Vector& a, const Vector& b) {
  return std::inner_product(a.begin(), a.end(), means(costs, b).begin(), 0.0);
}

class HugeEpsilon : public testing::TestWithParam<double> {
 protected:
  [[nodiscard]] Problem problem(Penalties rho = {}) const {
    return {point_cost(x_, y_), my_part(a_), my_part(b_), false, GetParam(), Scale::none, rho};
  }
  /// Of the expansion's second term, and of rounding.
  static double allowed() { return 100 / GetParam() + 1e-13; }

  const Rows x_ = normal_points(37, 2, 1);
  const Rows y_ = normal_points(150, 2, 2, 1);
  const Rows costs_ = distances(x_, y_);
  Vector a_ = random_weights(37, 3);
  Vector b_ = random_weights(150, 4);
  const double mean_ = mean(costs_, a_, b_);
};

INSTANTIATE_TEST_SUITE_P(Each, HugeEpsilon, testing::Values(1e7, 1e12, 1e16, 1e40, 1e280));

TEST_P(HugeEpsilon, TheObjectiveIsTheMeanCostWithEveryMethodCostAndPenalty) {
  for (const Method method : {Method::automatic, Method::sknr, Method::sk}) {
    for (const Penalties rho : {Penalties{}, {1, 1}, {infinity, 5}, {GetParam(), 3 * GetParam()}}) {
      Problem given = problem(rho);
      if (method == Method::sk) given.cost = matrix_cost(costs_);
      const Coupling coupling = solve(given, {.method = method});
      EXPECT_TRUE(coupling.summary().converged()) << coupling.summary().message;
      EXPECT_LE(error_of(coupling, costs_), coupling.summary().marginal_error);
      const PlanValues values = coupling.values();
      for (const double value :
           {coupling.summary().objective, coupling.summary().history.back().objective, values.dual,
            values.primal, values.transport_cost + GetParam() * values.relative_entropy}) {
        EXPECT_NEAR(value, mean_, allowed()) << rho.source << ' ' << rho.target;
      }
    }
  }
}

TEST_P(HugeEpsilon, ThePotentialsAndTheWeightsGradientsAreEachPointsMeanCost) {
  Vector f = means(costs_, b_);
  for (double& value : f) value -= mean_ / 2;
  const Coupling coupling = solve(problem());
  EXPECT_THAT(coupling.source_potential(), Pointwise(DoubleNear(allowed()), my_part(f)));
  EXPECT_THAT(objective_gradient(coupling).source_weights,
              Pointwise(DoubleNear(allowed()), my_part(f)));
  EXPECT_THAT(objective_gradient(solve(problem({2, 2}))).target_weights,
              Pointwise(DoubleNear(10 * allowed()), my_part(means(transposed(costs_), a_))));
}

TEST_P(HugeEpsilon, ThePotentialsExtendToNewPoints) {
  const Coupling coupling = solve(problem());
  EXPECT_THAT(coupling.source_potential_at(my_rows(x_)),
              Pointwise(DoubleNear(1e-12), coupling.source_potential()));
  EXPECT_THAT(coupling.target_potential_at(my_rows(y_)),
              Pointwise(DoubleNear(1e-12), coupling.target_potential()));
}

TEST_P(HugeEpsilon, PaddingOfNoWeightChangesNothing) {
  a_.insert(a_.begin(), 0);
  b_.insert(b_.begin(), 0);
  for (const double padding : {infinity, GetParam()}) {
    const Rows costs = tabulate(38, 151, [&](Index i, Index j) {
      return i > 0 && j > 0 ? costs_.row(i - 1)[j - 1] : padding;
    });
    const Coupling coupling =
        solve({matrix_cost(costs), my_part(a_), my_part(b_), false, GetParam()});
    EXPECT_NEAR(coupling.summary().objective, mean_, allowed());
    EXPECT_TRUE(std::isfinite(coupling.source_potential()[0] + coupling.target_potential()[0]));
  }
}

TEST_P(HugeEpsilon, TheDivergenceIsTheEnergyDistanceTimesTheMass) {
  const double energy =
      mean_ - (mean(distances(x_, x_), a_, a_) + mean(distances(y_, y_), b_, b_)) / 2;
  Solver solver(MPI_COMM_WORLD);
  EXPECT_NEAR(divergence(solver, problem()).value, energy, allowed());
  EXPECT_NEAR(divergence(solver, problem({3, 3})).value, energy, allowed());
  for (Vector* weights : {&a_, &b_}) {
    for (double& weight : *weights) weight *= 8;
  }
  EXPECT_NEAR(divergence(solver, problem()).value, 8 * energy, 8 * allowed());
}

// A forbidden pair of all but no weight changes nothing, but keeps the solve in the log domain.
TEST(NearProduct, AgreesWithTheLogDomainWhereBothHold) {
  const Rows x = normal_points(20, 2, 1);
  const Rows y = normal_points(30, 2, 2);
  Rows costs = distances(x, y);
  const double epsilon = 2e4 * std::ranges::max(costs.values);
  Vector a(20, 0.1);
  a[0] = 1e-18;
  for (const Penalties rho : {Penalties{}, {1, 7}, {1e6, infinity}, {1e9, 1e8}}) {
    const Vector b = rho.balanced() ? Vector() : my_part(Vector(30, 0.02));
    costs.row(0)[0] = 0;
    const Problem near{matrix_cost(costs), my_part(a), b, false, epsilon, Scale::none, rho};
    costs.row(0)[0] = infinity;
    const Problem plain{matrix_cost(costs), my_part(a), b, false, epsilon, Scale::none, rho};
    const Options options{.tolerance = 1e-13};
    const Coupling expected = solve(plain, options);
    const Coupling found = solve(near, options);
    EXPECT_NEAR(found.summary().objective, expected.summary().objective, 1e-6) << rho.source;
    EXPECT_THAT(found.target_potential(), Pointwise(DoubleNear(1e-4), expected.target_potential()));
  }
}

// On two ranks, each has one cluster of both sides.
TEST(NearProduct, TakesNoPassForTightClustersThatAreFarApart) {
  Rows points = normal_points(256, 2, 1);
  for (Index i = 0; i < points.rows; ++i) points.row(i)[0] += i % 2 * 1e6;
  Meter meter;
  const sknr::Setup setup = set_up({.cost = point_cost(points, points), .epsilon = 1e8}, meter);
  EXPECT_FALSE(solve_near_product(setup.level, setup.epsilon, meter));
  EXPECT_EQ(meter.passes(), 0);
}

}  // namespace
}  // namespace sknr::dense
