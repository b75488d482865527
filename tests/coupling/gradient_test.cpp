// Derivatives, against finite differences of a dense solver.
#include "sknr/gradient.hpp"

#include <gmock/gmock.h>

#include <algorithm>
#include <cmath>
#include <numeric>

#include "harness/slopes.hpp"

namespace sknr::dense {
namespace {

using testing::HasSubstr;

void expect_cost_gradient(const Rows& own_rows, const Case& of, const Loss& loss) {
  const Vector direction = noise(std::ssize(of.a), std::ssize(of.b), 15).values;
  expect_slope("cost", dot(whole(own_rows.values), direction), of, loss,
               [&](Case& moved, double step) {
                 Rows cost = of.cost();
                 add(cost.values, direction, step);
                 moved.matrix = cost;
               });
}

std::vector<Case> gradient_cases() {
  std::vector<Case> cases = smooth_cases();
  cases.push_back(cases[0].with_matrix());
  cases.push_back(cases[1].with_matrix());
  cases.push_back(clouds("many_coordinates", 20, 70, 24, 15, {40, 60}));
  return cases;
}

class Derivatives : public testing::TestWithParam<Case> {};

TEST_P(Derivatives, MatchFiniteDifferences) {
  const Case& of = GetParam();
  const Coupling coupling = of.solve();
  const Range rows = coupling.cost().local_sources();
  {
    SCOPED_TRACE("of the objective");
    expect_gradient(objective_gradient(coupling), of, optimum);
    expect_cost_gradient(coupling.plan(rows), of, optimum);
  }
  SCOPED_TRACE("of a loss of the plan");
  const Rows w = noise(std::ssize(of.a), std::ssize(of.b), 16);
  const Loss loss = [&](const Case& moved) { return dot(w.values, optimal_plan(moved).values); };
  const Rows own_w = part(w, rows);
  const PlanVjp vjp(coupling, own_w);
  EXPECT_TRUE(vjp.converged()) << vjp.residual();
  expect_gradient(vjp.gradient(), of, loss);
  expect_cost_gradient(vjp.cost_gradient(rows), of, loss);
}

INSTANTIATE_TEST_SUITE_P(Each, Derivatives, testing::ValuesIn(gradient_cases()), name_of);

TEST(Derivatives, ByThePointsOfAScatteredPlanAreItsSums) {
  for (const Metric metric : {Metric::squared_euclidean, Metric::euclidean}) {
    const bool squared = metric == Metric::squared_euclidean;
    const Case of = clouds("", 70, 90, 103, squared ? 0.1 : 0.003, {}, metric);
    const Coupling coupling = of.solve(1e-9);
    Rows pulls = whole(coupling.plan(own(70)));
    ASSERT_LT(std::ranges::count_if(pulls.values, [](double p) { return p > 1e-22; }), 70 * 90 / 5);
    const Rows cost = of.cost();
    for (std::size_t k = 0; k < cost.values.size(); ++k)
      pulls.values[k] *= squared ? 2 : 1 / cost.values[k];
    const auto expected = [](const Rows& matrix, const Rows& x, const Rows& y) {
      Rows sums = product(matrix, y);
      const Vector masses = row_sums(matrix);
      for (Index k = 0; k < std::ssize(sums.values); ++k)
        sums.values[k] = masses[k / x.columns] * x.values[k] - sums.values[k];
      return sums;
    };
    const Gradient found = objective_gradient(coupling);
    EXPECT_TRUE(agree(whole(found.source_points), expected(pulls, of.x, of.y), 1e-10));
    EXPECT_TRUE(agree(whole(found.target_points), expected(transposed(pulls), of.y, of.x), 1e-10));
  }
}

TEST(Vjp, OfFactorsIsThatOfTheirProduct) {
  for (const Case& of : {clouds("", 40, 530, 2, 0.05), clouds("", 40, 70, 24, 3, {40, 60})}) {
    const Coupling coupling = of.solve(1e-10);
    const Rows left = noise(of.x.rows, 3, 1);
    const Rows right = noise(of.y.rows, 3, 2);
    const Rows w = part(product(left, transposed(right)), own(left.rows));
    const PlanVjp formed(coupling, w);
    const PlanVjp factored(coupling, part(left, own(left.rows)), part(right, own(right.rows)));
    EXPECT_TRUE(agree(whole(factored.cost_gradient(own(left.rows))),
                      whole(formed.cost_gradient(own(left.rows))), 1e-7));
    EXPECT_TRUE(agree(whole(factored.gradient().target_points),
                      whole(formed.gradient().target_points), 1e-7));
  }
}

TEST(Vjp, IsTheSameOnThreads) {
  const Case plane = clouds("plane", 90, 530, 2, 0.05);
  for (const Case& of : {plane, plane.with_matrix(), clouds("many", 90, 530, 24, 3, {40, 60})}) {
    SCOPED_TRACE(of.name);
    const Coupling coupling = of.solve(1e-10);
    const Rows w = part(noise(90, 530, 1), own(90));
    expect_same(PlanVjp(coupling, w, {.threads = 3}), PlanVjp(coupling, w), own(90));
    const Rows left = part(noise(90, 3, 2), own(90));
    const Rows right = part(noise(530, 3, 3), own(530));
    expect_same(PlanVjp(coupling, left, right, {.threads = 3}), PlanVjp(coupling, left, right),
                own(90));
  }
}

TEST(Vjp, OnThreadsNamesTheRowOfABadValue) {
  Rows w = noise(30, 40, 1);
  w.row(27)[5] = std::nan("");
  const Coupling coupling = clouds("", 30, 40, 2, 1).solve();
  const Rows own_w = part(w, own(30));
  EXPECT_THAT(refusal([&] { PlanVjp(coupling, own_w, {.threads = 3}); }),
              HasSubstr("at row 27, column 5"));
}

TEST(Vjp, IsTheSameWithoutGatheringTheTargets) {
  const Case of = clouds("", 300, 700, 2, 0.02);
  const Rows left = part(noise(300, 3, 1), own(300));
  const Rows right = part(noise(700, 3, 2), own(700));
  Problem problem = of.problem();
  const PlanVjp gathered(solve(problem), left, right);
  problem.gather_targets = false;
  const PlanVjp spread(solve(problem), left, right);
  EXPECT_TRUE(
      agree(whole(spread.cost_gradient(own(300))), whole(gathered.cost_gradient(own(300))), 1e-7));
  EXPECT_TRUE(agree(whole(spread.gradient().source_points),
                    whole(gathered.gradient().source_points), 1e-7));
}

TEST(Vjp, OfAColdPlanTakesFewerPassesThanItsSolveInEveryStorage) {
  const Case of = clouds("", 300, 400, 2, 0.01);
  const Coupling coupling = of.solve(1e-9);
  const Rows w = part(noise(300, 400, 1), own(300));
  for (const Storage storage : {Storage::dense, Storage::sparse, Storage::online}) {
    const PlanVjp vjp(coupling, w, {.storage = storage});
    EXPECT_TRUE(vjp.converged()) << vjp.residual();
    EXPECT_LT(vjp.passes(), coupling.summary().passes);
    // A constant added to a row or a column of C leaves a balanced plan as it is.
    const Rows slopes = whole(vjp.cost_gradient(own(300)));
    for (const Rows& lines : {slopes, transposed(slopes)}) {
      const Vector sums = row_sums(lines);
      EXPECT_LT(std::sqrt(dot(sums, sums)), 1e-8 * std::sqrt(dot(slopes.values, slopes.values)));
    }
  }
}

TEST(Vjp, OfLongRowsMatchesFiniteDifferences) {
  for (const Penalties rho : {Penalties{}, Penalties{2, 3}}) {
    const Case of = clouds("", 9, 430, 2, 2, rho);
    const Rows w = noise(9, 430, 1);
    const Rows own_w = part(w, own(9));
    const PlanVjp vjp(of.solve(), own_w);
    EXPECT_TRUE(vjp.converged()) << vjp.residual();
    expect_gradient(vjp.gradient(), of,
                    [&](const Case& moved) { return dot(w.values, optimal_plan(moved).values); });
  }
}

TEST(Vjp, OfLongRowsSeesALinkTooWeakForFloats) {
  Case of{.a = Vector(2, 0.5), .b = Vector(1280, 1.0 / 1280), .matrix = Rows::zeros(2, 1280)};
  Rows w = Rows::zeros(2, 1280);
  for (Index j = 0; j < 1280; ++j) {
    of.matrix->row(j < 640 ? 1 : 0)[j] = 16;
    w.row(1)[j] = j < 640 ? 1e6 : 0;
  }
  const Rows own_w = part(w, own(2));
  // β is ten million times the right side here, so doubles end near a residual of 1e-8.
  const PlanVjp vjp(of.solve(), own_w, {.tolerance = 1e-7});
  EXPECT_TRUE(vjp.converged()) << vjp.residual();
  // As much crosses one way as the other, so the cost of each way has half of the effect.
  const double crossing = 0.5 / (1 + std::exp(16));
  const Rows slopes = whole(vjp.cost_gradient(own(2)));
  const std::span<const double> back = slopes.row(0).subspan(640);
  EXPECT_NEAR(std::reduce(back.begin(), back.end()), -1e6 * crossing / 2, 1e-6);
}

TEST(Vjp, MeetsItsToleranceAfterALooseSolve) {
  for (const Penalties rho : {Penalties{}, Penalties{0.5, 0.5}}) {
    const Rows w = part(noise(30, 40, 1), own(30));
    const PlanVjp vjp(clouds("", 30, 40, 2, 0.2, rho).solve(1e-3), w, {.tolerance = 1e-11});
    EXPECT_TRUE(vjp.converged()) << vjp.residual();
  }
}

TEST(Vjp, SaysWhenItRanOutOfIterations) {
  const Rows w = part(noise(60, 80, 1), own(60));
  const PlanVjp vjp(clouds("", 60, 80, 2, 0.1).solve(), w, {.max_iterations = 1});
  EXPECT_FALSE(vjp.converged());
  EXPECT_GT(vjp.residual(), 1e-9);
}

TEST(Vjp, OfALossThatTheMarginalsFixIsZero) {
  const Coupling coupling = clouds("", 12, 15, 2, 0.5).solve();
  for (const double value : {0.0, 3.0}) {
    const Rows w = part({12, 15, Vector(180, value)}, own(12));
    const PlanVjp vjp(coupling, w);
    EXPECT_TRUE(vjp.converged()) << vjp.residual();
    EXPECT_THAT(vjp.gradient().source_points.values, testing::Each(testing::DoubleNear(0, 1e-12)));
  }
}

TEST(Vjp, OfAPlanWithoutMassIsZero) {
  Case of = clouds("", 1, 15, 2, 0.1, {0.3, 0.3}, Metric::euclidean);
  of.x.row(0)[0] = 1000;
  const Rows w = part(noise(1, 15, 1), own(1));
  const PlanVjp vjp(of.solve(1e-9), w);
  EXPECT_THAT(vjp.gradient().source_points.values, testing::Each(0));
  EXPECT_THAT(vjp.gradient().source_weights, testing::Each(0));
  EXPECT_THAT(vjp.gradient().target_weights, testing::Each(0));
}

TEST(Vjp, OfPointsWithoutAPartnerIsZero) {
  Case of = clouds("", 6, 7, 2, 0.5, {1, 2}).with_matrix();
  for (Index k = 0; k < 7; ++k) of.matrix->row(2)[k] = of.matrix->row(k % 6)[3] = INFINITY;
  const Rows cotangent = noise(6, 7, 5);
  const Gradient found = PlanVjp(of.solve(), part(cotangent, own(6))).gradient();
  EXPECT_EQ(whole(found.source_weights)[2], 0);
  EXPECT_EQ(whole(found.target_weights)[3], 0);
  of.a[2] = of.b[3] = 0;
  const Gradient expected = PlanVjp(of.solve(), part(cotangent, own(6))).gradient();
  EXPECT_TRUE(agree(whole(found.source_weights), whole(expected.source_weights), 1e-7));
  EXPECT_TRUE(agree(whole(found.target_weights), whole(expected.target_weights), 1e-7));
}

TEST(Vjp, HandlesAPlanThatFallsApart) {
  Case of = clouds("", 16, 16, 2, 1);
  of.b = of.a;
  for (Index i = 0; i < 8; ++i) {
    of.x.row(i)[0] += 60;
    of.y.row(i)[0] += 60;
  }
  const Rows w = noise(16, 16, 1);
  const Rows own_w = part(w, own(16));
  const PlanVjp vjp(of.solve(1e-10), own_w);
  EXPECT_TRUE(vjp.converged()) << vjp.residual();
  const Vector dx = noise(16, 2, 2).values;
  expect_slope(
      "sources", dot(whole(vjp.gradient().source_points.values), dx), of,
      [&](const Case& moved) { return dot(w.values, optimal_plan(moved).values); },
      [&](Case& moved, double step) { add(moved.x.values, dx, step); });
}

TEST(Derivatives, ByAWeightOfZeroAreTheirLimits) {
  Case empty = clouds("", 11, 18, 2, 1, {2, 3});
  Case light = empty;
  empty.a[2] = empty.b[4] = 0;
  light.a[2] = light.b[4] = 1e-9;
  const Rows w = part(noise(11, 18, 1), own(11));
  const auto slopes = [&](const Case& of) {
    const Coupling coupling = of.solve();
    Vector all;
    for (const Gradient& found : {objective_gradient(coupling), PlanVjp(coupling, w).gradient()}) {
      all.push_back(whole(found.source_weights)[2]);
      all.push_back(whole(found.target_weights)[4]);
    }
    return all;
  };
  const Vector limits = slopes(light);
  EXPECT_TRUE(agree(slopes(empty), limits, 1e-5));
}

TEST(Derivatives, OfCoincidentPointsAddZero) {
  for (const Metric metric : {Metric::euclidean, Metric::cityblock}) {
    Case of = clouds("", 9, 9, 2, 0.5, {}, metric);
    of.y = of.x;
    of.y.row(8)[0] += 1e-9;
    const Coupling coupling = of.solve();
    const Rows plan = whole(coupling.plan(own(9)));
    const Rows cost = of.cost();
    Rows expected = Rows::zeros(9, 2);
    for (Index at = 0; at < 9 * 9 * 2; ++at) {
      const auto [i, j, axis] = std::tuple(at / 18, at / 2 % 9, at % 2);
      const double gap = of.x.row(i)[axis] - of.y.row(j)[axis];
      const double length = metric == Metric::euclidean ? cost.row(i)[j] : std::abs(gap);
      if (gap != 0) expected.row(i)[axis] += plan.row(i)[j] * gap / length;
    }
    EXPECT_TRUE(agree(whole(objective_gradient(coupling).source_points), expected, 1e-10));
  }
}

TEST(Vjp, RefusesABadCotangentOnEveryRank) {
  const Coupling coupling = clouds("", 6, 7, 2, 1).solve();
  Rows w = noise(6, 7, 1);
  w.row(5)[2] = INFINITY;
  const Rows left = part(noise(6, 2, 1), own(6));
  EXPECT_THAT(refusal([&] { PlanVjp(coupling, part(w, own(6))); }), HasSubstr("row 5, column 2"));
  EXPECT_THAT(refusal([&] { PlanVjp(coupling, left); }), HasSubstr("must be"));
  EXPECT_THAT(refusal([&] { PlanVjp(coupling, left, part(noise(7, 3, 1), own(7))); }),
              HasSubstr("left factor"));
}

}  // namespace
}  // namespace sknr::dense
