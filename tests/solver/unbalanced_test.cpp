#include <gmock/gmock.h>

#include <cmath>
#include <numeric>

#include "harness/dense.hpp"

namespace sknr::dense {
namespace {

using testing::DoubleNear;
using testing::Pointwise;

const Rows swap_costs{2, 2, {0, 1, 1, 0}};

class Unbalanced : public testing::TestWithParam<Method> {
 protected:
  static Coupling solved(const Problem& problem, const Rows& costs, Options options = {}) {
    options.method = GetParam();
    Coupling coupling = solve(problem, options);
    EXPECT_TRUE(coupling.summary().converged()) << coupling.summary().message;
    EXPECT_LE(error_of(coupling, costs), options.tolerance);
    return coupling;
  }

  Rows x_ = normal_points(40, 2, 1);
  Rows y_ = normal_points(50, 2, 2, 1);
};

INSTANTIATE_TEST_SUITE_P(EveryMethod, Unbalanced,
                         testing::Values(Method::automatic, Method::sknr, Method::sk));

double divergence(std::span<const double> p, std::span<const double> q) {
  return std::transform_reduce(p.begin(), p.end(), q.begin(), 0.0, std::plus(), [](auto x, auto y) {
    return (x > 0 ? x * std::log(x / y) : 0) - x + y;
  });
}

TEST(UnbalancedHeavyTails, OutliersWhoseMassUnderflows) {
  Rows x = normal_points(900, 6, 1);
  Rows y = normal_points(600, 6, 2);
  for (Rows* points : {&x, &y}) {
    for (double& value : points->values) value = std::sinh(1.5 * value);
  }
  const Rows costs = distances(x, y);
  const Coupling coupling = solve({.cost = matrix_cost(costs), .epsilon = 0.02, .rho = {3, 3}});
  EXPECT_TRUE(coupling.summary().converged()) << coupling.summary().message;
  EXPECT_LE(error_of(coupling, costs), 1e-9);
}

TEST_P(Unbalanced, TwoPointsMatchTheClosedForm) {
  const Coupling coupling =
      solved({.cost = matrix_cost(swap_costs), .epsilon = 1, .rho = {1, 1}}, swap_costs);
  EXPECT_THAT(plan_of(coupling, swap_costs).values,
              Pointwise(DoubleNear(2e-9), {0.322053575, 0.118476889, 0.118476889, 0.322053575}));
}

TEST_P(Unbalanced, AStrongPenaltyGivesOnePlanFromEveryStorageAndSchedule) {
  const Problem problem{.cost = matrix_cost(swap_costs),
                        .source_weights = my_part(Vector{0.3, 0.7}),
                        .target_weights = my_part(Vector{0.7, 0.3}),
                        .epsilon = 0.01,
                        .rho = {100, 100}};
  for (const Storage storage : {Storage::dense, Storage::sparse, Storage::online}) {
    for (const auto& schedule : {std::optional<Vector>(), {Vector{}}, {Vector{1, 0.1}}}) {
      const Coupling coupling = solved(
          problem, swap_costs, {.tolerance = 1e-10, .schedule = schedule, .storage = storage});
      EXPECT_THAT(plan_of(coupling, swap_costs).values,
                  Pointwise(DoubleNear(1e-9), {0.3014896054, 0.0, 0.3950266333, 0.3014896054}));
    }
  }
}

TEST_P(Unbalanced, APointWithoutAPartnerGetsNoMassAndTheRestIsAsWithoutIt) {
  const Rows rest = distances(x_, y_);
  const Rows costs = tabulate(
      41, 51, [&](Index i, Index j) { return i < 40 && j < 50 ? rest.row(i)[j] : infinity; });
  const auto problem = [](const Rows& of, Penalties rho) {
    return Problem{matrix_cost(of),
                   my_part(Vector(of.rows, 0.02)),
                   my_part(Vector(of.columns, 0.03)),
                   false,
                   0.3,
                   Scale::none,
                   rho};
  };
  const Coupling without = solved(problem(rest, {1, 2}), rest);
  const Coupling with = solved(problem(costs, {1, 2}), costs);
  const Rows expected = plan_of(without, rest);
  const auto padded = [&](Index i, Index j) { return i < 40 && j < 50 ? expected.row(i)[j] : 0; };
  EXPECT_THAT(plan_of(with, costs).values,
              Pointwise(DoubleNear(1e-10), tabulate(41, 51, padded).values));

  // Each loses its mass at the price of its penalty, and of its pairs' part of KL(P | a⊗b).
  const double price = 1 * 0.02 + 2 * 0.03 + 0.3 * 0.02 * 0.03 * (41 * 51 - 40 * 50);
  for (const double value : {with.summary().objective, with.values().primal, with.values().dual}) {
    EXPECT_NEAR(value, without.summary().objective + price, 1e-8);
  }
  Solver solver(MPI_COMM_WORLD);
  EXPECT_THAT(solver.spectrum(with, 3).rho,
              Pointwise(DoubleNear(1e-7), solver.spectrum(without, 3).rho));

  EXPECT_THAT(refusal([&] {
                solve(problem(costs, {infinity, 2}));
              }),
              testing::HasSubstr("row 40 has mass"));
  EXPECT_THAT(refusal([&] {
                solve(problem(costs, {1, infinity}));
              }),
              testing::HasSubstr("column 50 has mass"));
  EXPECT_THAT(refusal([&] {
                solve(problem({1, 1, {infinity}}, {1, 1}));
              }),
              testing::HasSubstr("every cost"));
}

TEST_P(Unbalanced, AFarOutlierLosesItsMass) {
  x_.row(7)[0] = 1e4;
  y_.row(9)[1] = -1e5;
  const Rows costs = distances(x_, y_);
  const Rows plan =
      plan_of(solved({.cost = point_cost(x_, y_), .epsilon = 0.1, .rho = {2, 2}}, costs), costs);
  EXPECT_LT(row_sums(plan)[7], 1e-100);
  EXPECT_LT(row_sums(transposed(plan))[9], 1e-100);
}

TEST_P(Unbalanced, WeakPenaltiesLeaveNoGapBetweenPrimalAndDual) {
  const Rows costs = distances(x_, y_);
  const Vector a = random_weights(40, 3);
  const Vector b(50, 0.07);
  const Coupling coupling = solved(
      {point_cost(x_, y_), my_part(a), my_part(b), false, 0.2, Scale::none, {0.01, 0.05}}, costs);
  const Rows plan = plan_of(coupling, costs);
  const Rows reference = tabulate(40, 50, [&](Index i, Index j) { return a[i] * b[j]; });
  const double primal =
      std::inner_product(plan.values.begin(), plan.values.end(), costs.values.begin(), 0.0) +
      0.2 * divergence(plan.values, reference.values) + 0.01 * divergence(row_sums(plan), a) +
      0.05 * divergence(row_sums(transposed(plan)), b);
  EXPECT_NEAR(coupling.summary().objective, primal, 1e-9);
}

TEST_P(Unbalanced, AHardSideKeepsItsMarginal) {
  const Rows costs = distances(x_, y_);
  for (const Penalties rho : {Penalties{.source = 0.5}, Penalties{.target = 0.5}}) {
    const Coupling coupling =
        solved({.cost = point_cost(x_, y_), .epsilon = 0.1, .rho = rho}, costs);
    const Rows plan = plan_of(coupling, costs);
    const Vector kept = row_sums(std::isinf(rho.source) ? plan : transposed(plan));
    EXPECT_THAT(kept, testing::Each(DoubleNear(1.0 / std::ssize(kept), 1e-9)));
  }
}

TEST_P(Unbalanced, LargePenaltiesCostNoMoreThanHardOnes) {
  const Rows costs = distances(x_, y_);
  Problem problem{.cost = point_cost(x_, y_), .epsilon = 0.05};
  const Index balanced = solved(problem, costs).summary().passes;
  for (const double rho : {5.0, 500.0, 5e4}) {
    problem.rho = {rho, rho};
    EXPECT_LE(solved(problem, costs).summary().passes, 2 * balanced) << rho;
  }
}

}  // namespace
}  // namespace sknr::dense
