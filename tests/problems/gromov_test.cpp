// Gromov-Wasserstein couplings, against the problem's definition on dense arrays.
#include <gmock/gmock.h>

#include <cmath>
#include <numbers>
#include <numeric>

#include "problems/dense_gromov.hpp"
#include "sknr/gradient.hpp"

namespace sknr::dense {
namespace {

using testing::HasSubstr;

GromovCase fused(GromovCase of, Index width, double alpha) {
  of.u = normal_points(of.x.rows, width, 7, 100);
  of.v = normal_points(of.y.rows, width, 8, 100);
  for (Rows* features : {&of.u, &of.v}) {
    for (double& value : features->values) value /= std::sqrt(8 * width);
  }
  of.alpha = alpha;
  return of;
}

GromovCase with_cost(GromovCase of) {
  of = fused(of, 2, 0.6);
  of.cost = of.linear_cost();
  for (Index i = 0; i < of.cost.rows; i += 2) of.cost.row(i)[i % of.cost.columns] = infinity;
  of.u = of.v = {};
  return of;
}

/// Directed graphs with weighted edges.
GromovCase graphs(Form form, Penalties rho = {}) {
  GromovCase of = skewed_clouds(15, 12, 0.05, rho).as(form);
  for (Rows* matrix : {&of.x, &of.y}) {
    const Rows draws = noise(matrix->rows, matrix->rows, 3);
    for (std::size_t k = 0; k < draws.values.size(); ++k)
      matrix->values[k] = draws.values[k] > -0.5 ? std::sqrt(matrix->values[k]) : 0;
  }
  return of;
}

std::vector<GromovCase> balanced_cases() {
  const GromovCase clouds = skewed_clouds(23, 18, 0.1);
  GromovCase empty = clouds;
  empty.a[1] += std::exchange(empty.a[0], 0);
  empty.b[5] += std::exchange(empty.b[6], 0);
  GromovCase copies = clouds;
  std::ranges::copy(copies.y.row(0), copies.y.row(9).begin());
  std::ranges::copy(copies.x.row(2), copies.x.row(3).begin());
  GromovCase wide = clouds;
  wide.x = product(clouds.x, noise(3, 40, 5));
  for (double& value : wide.x.values) value /= 7;
  return {clouds.named("points"),
          wide.named("wide_points"),
          empty.named("empty_points"),
          copies.named("copies"),
          fused(clouds, 2, 0.7).named("features"),
          fused(clouds, 300, 0.5).named("wide_features"),
          fused(clouds, 2, 0).named("features_alone"),
          with_cost(clouds).named("points_and_cost"),
          clouds.as(Form::dense).named("matrices"),
          fused(clouds, 2, 0.7).as(Form::sparse).named("sparse_and_features"),
          with_cost(clouds).as(Form::dense).named("matrices_and_cost"),
          graphs(Form::dense).named("directed"),
          graphs(Form::sparse).named("directed_sparse")};
}

std::vector<GromovCase> all_cases() {
  std::vector<GromovCase> cases = balanced_cases();
  GromovCase heavy = skewed_clouds(31, 24, 0.1, {0.5, 2});
  for (double& weight : heavy.a) weight *= 3;
  GromovCase outliers = skewed_clouds(31, 24, 0.05, {0.07, 0.07});
  outliers.x.row(0)[0] += 6;
  outliers.y.row(3)[1] -= 5;
  cases.push_back(outliers.named("discarded_outliers"));
  cases.insert(
      cases.end(),
      {heavy.named("unbalanced"), heavy.as(Form::dense).named("unbalanced_matrices"),
       fused(heavy, 2, 0.5).named("unbalanced_features"), with_cost(heavy).named("unbalanced_cost"),
       skewed_clouds(31, 24, 0.05, {0.02, 0.02}).named("small_rho"),
       skewed_clouds(31, 24, 0.1, {.source = 0.3}).named("soft_sources"),
       skewed_clouds(31, 24, 0.1, {.target = 0.3}).named("soft_targets"),
       graphs(Form::sparse, {1, 1}).named("unbalanced_directed"),
       skewed_clouds(1, 5, 0.1).named("one_source"),
       skewed_clouds(2, 1, 0.1, {1, 1}).as(Form::dense).named("one_target")});
  return cases;
}

const auto case_name = [](const auto& info) { return info.param.name; };

double inner(const Rows& plan, const Rows& cost) {
  return std::transform_reduce(plan.values.begin(), plan.values.end(), cost.values.begin(), 0.0,
                               std::plus(), [](double p, double c) { return p > 0 ? p * c : 0; });
}

class GromovCases : public testing::TestWithParam<GromovCase> {};

TEST_P(GromovCases, EndAtAFixedPointWithItsValues) {
  const GromovCase& of = GetParam();
  const Coupling found = of.solve({.tolerance = 1e-9}, {.tolerance = 1e-11});
  const Summary& summary = found.summary();
  ASSERT_TRUE(summary.converged()) << summary.message;
  const Rows plan = whole_plan(found);
  EXPECT_TRUE(agree(plan, optimal_plan(of.linearised(plan)), 1e-7));

  const GromovSummary values = summary.gromov.value();
  EXPECT_LE(values.residual, 1e-9);
  EXPECT_FALSE(values.near_product);
  EXPECT_NEAR(values.cost, inner(plan, of.gradient(plan)) / 2, 1e-9);
  EXPECT_NEAR(values.linear_cost, inner(plan, of.linear_cost()), 1e-9);
  EXPECT_NEAR(summary.objective, of.objective(plan), 1e-9);
  EXPECT_NEAR(found.values().primal, of.objective(plan), 1e-9);
  EXPECT_TRUE(agree(whole(found.source_weights()), of.a, 1e-14));
}

TEST_P(GromovCases, HaveAnObjectiveThatFalls) {
  const Summary summary = GetParam().solve().summary();
  double least = infinity;
  for (const Progress& step : summary.history) {
    // The nudge may undo a little, and a step is solved only as closely as its residual needs.
    EXPECT_LE(step.objective, least + 1e-6) << "at step " << step.iteration;
    least = std::min(least, step.objective);
  }
  EXPECT_EQ(std::ssize(summary.history), summary.iterations);
}

TEST_P(GromovCases, GiveTheSamePlanOnThreads) {
  const Coupling threaded = GetParam().solve({}, {.threads = 2});
  EXPECT_EQ(threaded.summary().threads, 2);
  EXPECT_TRUE(agree(whole_plan(threaded), whole_plan(GetParam().solve()), 1e-5));
}

INSTANTIATE_TEST_SUITE_P(Gromov, GromovCases, testing::ValuesIn(all_cases()), case_name);

class BalancedGromov : public testing::TestWithParam<GromovCase> {};

TEST_P(BalancedGromov, EndsWhereThePlainIterationDoes) {
  EXPECT_TRUE(agree(whole_plan(GetParam().solve()), GetParam().plain_iteration(), 1e-5));
}

INSTANTIATE_TEST_SUITE_P(Gromov, BalancedGromov, testing::ValuesIn(balanced_cases()), case_name);

TEST(Gromov, EveryMethodFindsTheSamePlan) {
  const GromovCase of = skewed_clouds(60, 50, 0.05);
  const Rows expected = whole_plan(of.solve());
  for (const Options& options :
       {Options{.method = Method::sk}, Options{.method = Method::sknr, .modes = 4},
        Options{.modes = 4}, Options{.storage = Storage::online}}) {
    EXPECT_TRUE(agree(whole_plan(of.solve({}, options)), expected, 1e-5));
  }
}

TEST(Gromov, AHeldMassIsKeptAndItsShapeIsStationary) {
  GromovCase of = skewed_clouds(31, 24, 0.1, {0.5, 2});
  of.mass = 0.4;
  const Coupling found = of.solve();
  const Rows plan = whole_plan(found);
  EXPECT_NEAR(found.values().mass, 0.4, 1e-9);
  EXPECT_NEAR(found.summary().objective, of.objective(plan), 1e-8);
  Rows next = optimal_plan(of.linearised(plan));
  const double total = std::reduce(next.values.begin(), next.values.end());
  for (double& value : next.values) value *= 0.4 / total;
  EXPECT_TRUE(agree(plan, next, 1e-5));
}

TEST(Gromov, TheMeanScaleDividesEachCostByItsMean) {
  const GromovCase given = fused(skewed_clouds(31, 24, 0.1), 2, 0.5);
  GromovCase scaled = given.as(Form::dense);
  scaled.cost = scaled.linear_cost();
  scaled.u = scaled.v = {};
  for (Rows* costs : {&scaled.x, &scaled.y, &scaled.cost}) {
    const double sum = std::reduce(costs->values.begin(), costs->values.end());
    for (double& value : costs->values) value *= static_cast<double>(costs->values.size()) / sum;
  }
  const Rows expected = whole_plan(scaled.solve());
  for (GromovCase of : {given, given.as(Form::dense), given.as(Form::sparse)}) {
    of.scale = Scale::mean;
    EXPECT_TRUE(agree(whole_plan(of.solve()), expected, 1e-5));
  }
}

GromovCase rings(Index count, double epsilon) {
  const Rows ring = tabulate(count, 2, [&](Index i, Index k) {
    const double angle = 2 * std::numbers::pi * static_cast<double>(i) / static_cast<double>(count);
    return k == 0 ? std::cos(angle) : std::sin(angle);
  });
  const Vector even(count, 1 / static_cast<double>(count));
  return {.x = ring, .y = ring, .a = even, .b = even, .epsilon = epsilon};
}

TEST(Gromov, LeavesTheSaddlesOfSymmetricSides) {
  // A ring turned onto itself. Any turn or reflection is as good, but a fold is a saddle.
  const GromovCase points = rings(24, 0.5);
  const Rows identity = tabulate(24, 24, [](Index i, Index j) { return i == j ? 1.0 / 24 : 0; });
  Rows best = identity;
  for (int step = 0; step < 30; ++step) best = optimal_plan(points.linearised(best));
  for (const GromovCase& of : {points, points.as(Form::dense)}) {
    const Summary summary = of.solve({.tolerance = 1e-6}).summary();
    EXPECT_TRUE(summary.converged()) << summary.message;
    EXPECT_NEAR(summary.objective, points.objective(best), 1e-5);
  }
}

TEST(Gromov, SaysWhenTheProductPlanIsTheMinimum) {
  const Summary summary = rings(24, 10).solve().summary();
  EXPECT_TRUE(summary.converged());
  EXPECT_TRUE(summary.gromov.value().near_product);
  EXPECT_THAT(summary.message, HasSubstr("nearly the product"));
}

/// Round clouds have many minima.
GromovCase round_clouds(unsigned seed) {
  GromovCase of = skewed_clouds(20, 20, 0.5, {}, seed);
  of.x = normal_points(20, 3, seed);
  of.y = normal_points(20, 3, seed + 50);
  return of;
}

TEST(Gromov, RestartsAreSeededAndFindLowerMinima) {
  int lowered = 0;
  for (unsigned seed = 1; seed <= 3; ++seed) {
    const GromovCase of = round_clouds(seed);
    const double first = of.solve().summary().objective;
    const Summary best = of.solve({.restarts = 3, .seed = 3}).summary();
    EXPECT_TRUE(best.converged()) << best.message;
    EXPECT_LE(best.objective, first + 1e-9);
    EXPECT_EQ(best.gromov.value().start > 0, best.objective < first - 1e-7);
    lowered += best.gromov.value().start > 0 ? 1 : 0;
    EXPECT_EQ(of.solve({.restarts = 3, .seed = 3}).summary().objective, best.objective);
  }
  EXPECT_GT(lowered, 0);
}

TEST(Gromov, CoarseLevelsLeadToAFixedPointOfAllPoints) {
  for (const Penalties rho : {Penalties{}, Penalties{1, 1}}) {
    const GromovCase of = fused(skewed_clouds(2400, 12, 0.1, rho), 1, 0.8);
    const Coupling found = of.solve();
    ASSERT_TRUE(found.summary().converged()) << found.summary().message;
    EXPECT_LT(found.summary().stages.front().sources, 1200);
    const Rows plan = whole_plan(found);
    EXPECT_TRUE(agree(plan, optimal_plan(of.linearised(plan)), 1e-5));
  }
}

TEST(Gromov, AWarmStartChoosesTheBasin) {
  const GromovCase points = round_clouds(2);
  const Coupling linear = Case{.x = points.x, .y = points.y, .a = points.a, .b = points.b}.solve();
  for (const GromovCase& of : {points, points.as(Form::dense)}) {
    of.with_problem([&](const GromovProblem& problem) {
      Solver solver(MPI_COMM_WORLD);
      const Coupling warm = gromov(solver, problem, {}, linear);
      EXPECT_GT(l1_distance(whole_plan(warm).values, whole_plan(of.solve()).values), 0.5);
      const Coupling again = gromov(solver, problem, {}, warm);
      EXPECT_LT(again.summary().history.front().marginal_error, 1e-5);
      EXPECT_TRUE(agree(whole_plan(again), whole_plan(warm), 1e-5));
    });
  }
}

TEST(Gromov, GoesOnFromACheckpointAtAnyStep) {
  const GromovCase points = skewed_clouds(20, 20, 0.02, {1, 1}, 2);
  const GromovOptions outer{.restarts = 2};
  for (const GromovCase& of : {points, points.as(Form::dense)}) {
    const Coupling unbroken = of.solve(outer);
    for (Index stop = 1; stop < unbroken.summary().iterations; stop += 19) {
      of.with_problem([&](const GromovProblem& problem) {
        Solver first(MPI_COMM_WORLD, {.threads = 2});
        Start saved;
        Index steps = 0;
        first.set_checkpoint_handler([&](const Start& state) { saved = state; });
        first.set_monitor([&](const Progress&) {
          return world().is_root() && ++steps == stop ? Request::stop : Request::proceed;
        });
        const Summary stopped = gromov(first, problem, outer).summary();
        EXPECT_EQ(stopped.reason, Reason::interrupted);
        EXPECT_EQ(stopped.iterations, stop);
        Solver second(MPI_COMM_WORLD);
        EXPECT_NEAR(gromov(second, problem, outer, saved).summary().objective,
                    unbroken.summary().objective, 1e-9);
      });
    }
  }
}

TEST(Gromov, SaysWhyItHasNotConverged) {
  GromovCase of = skewed_clouds(31, 24, 0.02);
  const Summary few = of.solve({.max_steps = 2}).summary();
  EXPECT_EQ(few.reason, Reason::max_iterations);
  EXPECT_THAT(few.message, HasSubstr("limit of 2 steps"));
  EXPECT_GT(few.gromov.value().residual, 1e-4);
  EXPECT_LE(few.marginal_error, 1e-9);

  EXPECT_EQ(of.solve({}, {.max_iterations = 1}).summary().reason, Reason::max_iterations);
  EXPECT_FALSE(of.solve({.tolerance = 0}).summary().converged());
  of = with_cost(of);
  for (Index i = 1; i < of.cost.rows; ++i) std::ranges::fill(of.cost.row(i).subspan(1), infinity);
  of.cost.row(0)[0] = 1;
  for (Index i = 1; i < of.cost.rows; ++i) of.cost.row(i)[0] = 1;
  EXPECT_EQ(of.solve().summary().reason, Reason::infeasible);
}

TEST(Gromov, MapsToTheGivenPointsAndHasNoDerivatives) {
  const GromovCase of = skewed_clouds(31, 24, 0.1, {1, 1});
  const Coupling found = of.solve();
  EXPECT_TRUE(
      agree(whole(found.barycentric_map()), product(shares(whole_plan(found)), of.y), 1e-12));
  EXPECT_THAT(refusal([&] { static_cast<void>(objective_gradient(found)); }),
              HasSubstr("no derivatives"));
  EXPECT_THAT(refusal([&] { static_cast<void>(found.barycentric_map_at(my_rows(of.x))); }),
              HasSubstr("new points"));
  EXPECT_THAT(refusal([&] { static_cast<void>(of.as(Form::dense).solve().barycentric_map()); }),
              HasSubstr("needs points"));
}

TEST(Gromov, RefusesBadInputOnEveryRank) {
  const GromovCase good = fused(skewed_clouds(9, 7, 0.1), 2, 0.5);
  const auto refused = [&](const std::function<void(GromovCase&)>& spoil) {
    GromovCase of = good;
    spoil(of);
    return refusal([&] { static_cast<void>(of.solve()); });
  };
  EXPECT_THAT(refused([](auto& of) { of.form = Form::dense; }),
              HasSubstr("square matrix, not 9 x 3"));
  EXPECT_THAT(refused([](auto& of) { of.form = Form::sparse; }),
              HasSubstr("square matrix, not 9 x 3"));
  EXPECT_THAT(refused([](auto& of) { of.alpha = 1.5; }), HasSubstr("alpha must be from 0 to 1"));
  EXPECT_THAT(refused([](auto& of) { of.alpha = NAN; }), HasSubstr("not NaN"));
  EXPECT_THAT(refused([](auto& of) { of.epsilon = 0; }), HasSubstr("epsilon must be positive"));
  EXPECT_THAT(refused([](auto& of) { of.a.pop_back(); }), HasSubstr("8 entries for 9 points"));
  EXPECT_THAT(refused([](auto& of) { of.b[0] += 1; }), HasSubstr("sum to"));
  EXPECT_THAT(refused([](auto& of) { of.u = of.v; }), HasSubstr("7 rows for 9 points"));
  EXPECT_THAT(refused([](auto& of) { of.u = of.x; }),
              HasSubstr("2 columns, but the source features have 3"));
  EXPECT_THAT(refused([](auto& of) { of.v = {}; }), HasSubstr("for both sides"));
  EXPECT_THAT(refused([](auto& of) { of.cost = of.linear_cost(); }), HasSubstr("not both"));
  EXPECT_THAT(refused([](auto& of) { of.y.row(6)[1] = infinity; }),
              HasSubstr("inf at row 6, column 1"));
  EXPECT_THAT(refused([](auto& of) { of.mass = 1; }), HasSubstr("finite rho"));
  EXPECT_THAT(refused([](auto& of) { of.scale = Scale::max; }), HasSubstr("none or mean"));
}

}  // namespace
}  // namespace sknr::dense
