// Inputs on which Sinkhorn solvers are known to give NaN, an empty plan or a wrong value.
#include <gmock/gmock.h>

#include <algorithm>
#include <cmath>
#include <numeric>

#include "harness/dense.hpp"

namespace sknr::dense {
namespace {

using testing::AllOf;
using testing::DoubleNear;
using testing::HasSubstr;
using testing::Pointwise;

constexpr double not_a_number = std::numeric_limits<double>::quiet_NaN();

class HardInput : public testing::TestWithParam<Method> {
 protected:
  /// Solves, and checks the answer against the cost itself.
  static Coupling solved(const Problem& problem, const Rows& costs, Options options = {}) {
    options.method = GetParam();
    Coupling coupling = solve(problem, options);
    EXPECT_TRUE(coupling.summary().converged()) << coupling.summary().message;
    EXPECT_LE(error_of(coupling, costs), options.tolerance);
    for (const auto potential : {coupling.source_potential(), coupling.target_potential()}) {
      EXPECT_TRUE(std::ranges::all_of(potential, [](double x) { return std::isfinite(x); }));
    }
    return coupling;
  }

  static Rows plan(const Rows& costs, const Vector& a, const Vector& b, double epsilon) {
    const Problem problem{matrix_cost(costs), my_part(a), my_part(b), false, epsilon};
    return plan_of(solved(problem, costs), costs);
  }

  const Rows x_ = normal_points(21, 2, 1);
  const Rows y_ = normal_points(30, 2, 2, 1);
  const Rows costs_ = distances(x_, y_);
};

INSTANTIATE_TEST_SUITE_P(EveryMethod, HardInput,
                         testing::Values(Method::automatic, Method::sknr, Method::sk));

TEST_P(HardInput, APointWithoutWeightIsAsIfAbsent) {
  const Rows three = plan({3, 2, {0, 1, 5, 2, 1, 0.5}}, {0.5, 0, 0.5}, {0.4, 0.6}, 0.3);
  const Vector two = plan({2, 2, {0, 1, 1, 0.5}}, {0.5, 0.5}, {0.4, 0.6}, 0.3).values;
  EXPECT_THAT(three.values,
              Pointwise(DoubleNear(1e-8), Vector{two[0], two[1], 0, 0, two[2], two[3]}));
}

TEST_P(HardInput, OneWeightOnEachSideGivesOneEntry) {
  EXPECT_THAT(plan({2, 2, {0, 1, 1, 0}}, {0, 1}, {1, 0}, 1e-3).values,
              Pointwise(DoubleNear(1e-12), Vector{0, 0, 1, 0}));
}

TEST_P(HardInput, TotalsThatAgreeOnlyInFloatsAreMatched) {
  const Vector masses = row_sums(plan(costs_, Vector(21, 1.0F / 21), Vector(30, 1.0F / 30), 0.5));
  EXPECT_THAT(masses, testing::Each(DoubleNear(1.0F / 21, 1e-10)));
}

TEST_P(HardInput, ScaledMarginalsScaleThePlan) {
  Vector expected = plan(costs_, Vector(21, 1.0 / 21), {}, 0.5).values;
  for (double& entry : expected) entry *= 1e6;
  EXPECT_LT(l1_distance(plan(costs_, Vector(21, 1e6 / 21), {}, 0.5).values, expected), 1e-2);
}

TEST_P(HardInput, ForbiddenPairsGetExactZeros) {
  const Rows costs{3, 3, {infinity, 1, 2, 2, infinity, 1, 1, 2, infinity}};
  const Coupling coupling = solved({.cost = matrix_cost(costs), .epsilon = 0.5}, costs);
  const Range mine = coupling.cost().local_sources();
  const Rows rows = coupling.plan(mine);
  for (Index i = 0; i < rows.rows; ++i) EXPECT_EQ(rows.row(i)[mine.begin + i], 0);
  EXPECT_NEAR(coupling.summary().transport_cost, 1 + 1 / (1 + std::exp(2)), 1e-8);
}

TEST_P(HardInput, AnInfeasiblePatternStopsSoon) {
  const Rows costs = tabulate(
      12, 12, [&](Index i, Index j) { return i < 6 && j >= 3 ? infinity : costs_.row(i)[j]; });
  const Summary summary =
      solve({.cost = matrix_cost(costs), .epsilon = 0.5}, {.method = GetParam()}).summary();
  EXPECT_EQ(summary.reason, Reason::infeasible);
  EXPECT_THAT(summary.message, HasSubstr("feasible"));
  EXPECT_LT(summary.iterations, 200);
}

TEST_P(HardInput, AShiftedCostGivesTheSamePlanAndDefaultEpsilon) {
  const Coupling plain = solved({matrix_cost(costs_)}, costs_);
  for (const double shift : {-1000, 1000}) {
    const Rows costs = tabulate(21, 30, [&](Index i, Index j) { return costs_.row(i)[j] + shift; });
    const Coupling shifted = solved({matrix_cost(costs)}, costs);
    EXPECT_NEAR(shifted.epsilon(), plain.epsilon(), 1e-12);
    EXPECT_LT(l1_distance(plan_of(shifted, costs).values, plan_of(plain, costs_).values), 1e-7);
  }
}

TEST_P(HardInput, FarApartPointsKeepTheirCost) {
  const Rows x{2, 1, {0, 1}};
  const Rows y{2, 1, {100, 101}};
  const Coupling coupling = solved({.cost = point_cost(x, y), .epsilon = 0.01}, distances(x, y));
  EXPECT_NEAR(coupling.summary().transport_cost, 1e4, 1e-3);
}

TEST_P(HardInput, SinglePointsAreSolvedWithTheDefaultEpsilon) {
  const Rows one{1, 2, {3, 4}};
  for (const auto& [x, y] : {std::pair(one, y_), std::pair(x_, one), std::pair(one, one)}) {
    const Vector costs = distances(x, y).values;
    EXPECT_NEAR(solved({point_cost(x, y)}, distances(x, y)).summary().transport_cost,
                std::reduce(costs.begin(), costs.end()) / std::ssize(costs), 1e-7);
  }
}

TEST_P(HardInput, ACloudAgainstItselfHasASymmetricPlan) {
  const Rows costs = distances(y_, y_);
  const Rows plan = plan_of(solved({.cost = point_cost(y_, y_), .epsilon = 0.4}, costs), costs);
  EXPECT_LT(l1_distance(plan.values, transposed(plan).values), 1e-7);
}

TEST_P(HardInput, DuplicatesGetEqualPotentials) {
  const Rows x = tabulate(200, 2, [&](Index i, Index k) { return x_.row(i % 5)[k]; });
  const Rows y = tabulate(210, 2, [&](Index j, Index k) { return y_.row(j % 7)[k]; });
  const Coupling coupling = solved({.cost = point_cost(x, y), .epsilon = 0.1}, distances(x, y));
  const Vector f = world().concatenate(coupling.source_potential());
  const Vector g = world().concatenate(coupling.target_potential());
  for (Index i = 0; i < 200; ++i) EXPECT_NEAR(f[i], f[i % 5], 1e-12);
  for (Index j = 0; j < 210; ++j) EXPECT_NEAR(g[j], g[j % 7], 1e-8);
}

TEST_P(HardInput, ATransposedCostGivesTheTransposedPlan) {
  const Vector a = random_weights(21, 3);
  const Vector b = random_weights(30, 4);
  EXPECT_LT(l1_distance(plan(costs_, a, b, 0.2).values,
                        transposed(plan(transposed(costs_), b, a, 0.2)).values),
            1e-7);
}

TEST_P(HardInput, MoreModesThanPointsAndMoreRanksThanRows) {
  const Rows costs{2, 3, {0, 1, 4, 3, 1, 0}};
  const Index modes = GetParam() == Method::sk ? 0 : 50;
  solved({.cost = matrix_cost(costs), .epsilon = 0.3}, costs, {.modes = modes});
}

TEST_P(HardInput, SeparatedClustersOfEqualMassConverge) {
  const Rows x = tabulate(20, 2, [&](Index i, Index k) { return x_.row(i)[k] + 100 * (i % 4); });
  const Rows y = tabulate(28, 2, [&](Index j, Index k) { return y_.row(j)[k] + 100 * (j % 4); });
  solved({.cost = point_cost(x, y), .epsilon = 0.5}, distances(x, y));
}

TEST_P(HardInput, AWarmStartFromTheSolutionStopsAtTheFirstCheck) {
  const Problem problem{.cost = point_cost(x_, y_), .epsilon = 0.1};
  const Start start = solved(problem, costs_).as_start();
  const Summary summary =
      Solver(MPI_COMM_WORLD, {.method = GetParam()}).solve(problem, start).summary();
  EXPECT_TRUE(summary.converged());
  EXPECT_EQ(summary.iterations, 0);
}

TEST_P(HardInput, AnUnreachableToleranceStopsSoonWithTheBestIterate) {
  const Coupling coupling = solve({.cost = point_cost(x_, y_), .epsilon = 0.5},
                                  {.tolerance = 1e-30, .method = GetParam()});
  EXPECT_EQ(coupling.summary().reason, Reason::precision_limit);
  EXPECT_THAT(coupling.summary().message, HasSubstr("double precision"));
  EXPECT_LT(coupling.summary().iterations, 500);
  EXPECT_LT(error_of(coupling, costs_), 1e-13);
}

class BadInput : public testing::Test {
 protected:
  static std::string refusal_of(const Problem& problem, const Options& options = {}) {
    return refusal([&] { static_cast<void>(solve(problem, options)); });
  }
  std::string refusal_of(const Vector& a, const Vector& b) const {
    return refusal_of({matrix_cost(costs_), my_part(a), my_part(b)});
  }

  Rows costs_{3, 3, {0, 1, 2, 1, 0, 1, 2, 1, 0}};
};

TEST_F(BadInput, UnequalTotalsNameBothSumsAndTheRemedies) {
  EXPECT_THAT(refusal_of({0.5, 0.25, 0.25}, {1, 0.5, 0.5}),
              AllOf(HasSubstr("sum to 1 "), HasSubstr("to 2;"), HasSubstr("`normalize`"),
                    HasSubstr("`rho`")));
}

TEST_F(BadInput, BadWeightsAreNamedWithTheirPosition) {
  EXPECT_THAT(refusal_of({1, 1, not_a_number}, {}), HasSubstr("NaN at position 2"));
  EXPECT_THAT(refusal_of({}, {1, 1, -1}), HasSubstr("negative, at position 2"));
  EXPECT_THAT(refusal_of({0, 0, 0}, {}), HasSubstr("all zero"));
  EXPECT_THAT(refusal_of({1, 1}, {}), HasSubstr("2 entries for 3 points"));
}

TEST_F(BadInput, ANaNThatOnlyTheLastRankSeesIsNamedOnAll) {
  costs_.row(2)[1] = not_a_number;
  EXPECT_THAT(refusal([&] { matrix_cost(costs_); }), HasSubstr("NaN at row 2, column 1"));
  EXPECT_THAT(refusal([&] { point_cost(normal_points(4, 3, 1), costs_); }),
              HasSubstr("target points hold NaN at row 2, column 1"));
}

TEST_F(BadInput, PointsMustExistAndAgreeInDimension) {
  EXPECT_THAT(refusal([&] { point_cost(Rows::zeros(0, 3), costs_); }), HasSubstr("no source"));
  EXPECT_THAT(refusal([&] { point_cost(Rows::zeros(4, 2), costs_); }), HasSubstr("2 coordinates"));
}

TEST_F(BadInput, EpsilonMustBePositive) {
  for (const double epsilon : {0.0, -1.0, not_a_number, infinity}) {
    EXPECT_THAT(refusal_of({.cost = matrix_cost(costs_), .epsilon = epsilon}),
                HasSubstr("epsilon must be positive"));
  }
}

TEST_F(BadInput, ARowThatReachesNothingIsNamed) {
  std::ranges::fill(costs_.row(2), infinity);
  EXPECT_THAT(refusal_of({matrix_cost(costs_)}), HasSubstr("row 2 has mass"));
}

TEST_F(BadInput, AScheduleMustFall) {
  EXPECT_THAT(refusal_of({.cost = matrix_cost(costs_), .epsilon = 1}, {.schedule = Vector{2, 3}}),
              HasSubstr("must fall"));
}

TEST_F(BadInput, ABudgetThatCannotHoldTheProblemSaysWhatItNeeds) {
  EXPECT_THAT(refusal_of({matrix_cost(costs_)}, {.memory = 1 << 20}), HasSubstr("needs"));
}

}  // namespace
}  // namespace sknr::dense
