// Solves whose kernel has factors in place of entries.
#include <gmock/gmock.h>

#include <cmath>

#include "harness/low_dimension.hpp"
#include "solver/continuation/continuation.hpp"

namespace sknr::dense {
namespace {

/// With clusters of a few points, as the preconditioners of large problems have.
Coupling solve_as(const Problem& problem, const Options& options) {
  Eigensolver eigensolver(world());
  const SolverSettings settings{.options = options,
                                .thresholds = {.points_per_rank = 16, .coarsest_points = 16}};
  return Coupling(solve_by_continuation(problem, settings, eigensolver, nullptr));
}

class FactoredSolve : public testing::TestWithParam<Case> {};
INSTANTIATE_TEST_SUITE_P(LowDimension, FactoredSolve, testing::ValuesIn(low_dimensional_cases()),
                         name_of);

TEST_P(FactoredSolve, ReportsATrueBoundAndTakesAboutThePassesOfEntries) {
  const Case& of = GetParam();
  const Coupling found = solve_as(of.problem(), {.storage = form_of(of)});
  const Summary& summary = found.summary();
  EXPECT_TRUE(summary.converged()) << summary.message;
  EXPECT_EQ(summary.storage, form_of(of));
  EXPECT_LE(error_of(found, of.cost()), summary.marginal_error);

  const Summary expected = solve_as(of.problem(), {.storage = Storage::sparse}).summary();
  EXPECT_NEAR(summary.transport_cost / expected.transport_cost, 1, 1e-8);
  EXPECT_NEAR(summary.objective / expected.objective, 1, 1e-8);
  EXPECT_LE(summary.passes, 15 + 3 * expected.passes / 2);
}

TEST_P(FactoredSolve, ALooseCheckStillBoundsTheError) {
  const Case& of = GetParam();
  const Coupling found = solve_as(of.problem(), {.max_iterations = 2, .storage = form_of(of)});
  const double error = error_of(found, of.cost());
  EXPECT_THAT(found.summary().marginal_error,
              testing::AllOf(testing::Ge(error), testing::Le(error * (1 + 1e-9) + 1e-10)));
}

TEST(Factors, ServeThePapersMethods) {
  const Case of = clouds("plane", 400, 300, 2, 0.2);
  for (const Method method : {Method::sk, Method::sknr}) {
    const Coupling found = solve(of.problem(), {.method = method, .storage = Storage::lattice});
    EXPECT_EQ(found.summary().storage, Storage::lattice);
    EXPECT_LE(error_of(found, of.cost()), 1e-9);
    const Coupling expected = solve(of.problem(), {.method = method, .storage = Storage::dense});
    EXPECT_NEAR(found.summary().iterations, expected.summary().iterations, 1);
  }
}

Storage storage_for(const Rows& x, const Rows& y, double epsilon, const Options& options = {},
                    Metric metric = Metric::squared_euclidean) {
  const Coupling found = solve({.cost = point_cost(x, y, metric), .epsilon = epsilon}, options);
  EXPECT_TRUE(found.summary().converged());
  return found.summary().storage;
}

TEST(Factors, AreChosenWhereRowsAreLong) {
  const Rows x = normal_points(4000, 2, 1);
  const Rows y = normal_points(4500, 2, 2, 1);
  EXPECT_EQ(storage_for(x, y, 0.3), Storage::lattice);
  EXPECT_EQ(storage_for(x, y, 0.001), Storage::sparse);
  EXPECT_EQ(storage_for(x, y, 3, {}, Metric::euclidean), Storage::dense);
  EXPECT_EQ(storage_for(grid_points({16, 17, 15}), grid_points({14, 18, 16}), 10), Storage::grid);
}

TEST(Factors, GiveWayWhereTheyCannotServe) {
  const Rows x = normal_points(300, 2, 1);
  Rows y = normal_points(300, 2, 2);
  EXPECT_EQ(storage_for(x, y, 1, {.storage = Storage::grid}), Storage::dense);
  y.values[0] = 1e7;
  EXPECT_NE(storage_for(x, y, 1, {.tolerance = 1e-2, .storage = Storage::lattice}),
            Storage::lattice);
}

TEST(Factors, LeaveAToleranceBeyondTheirErrorToTheEntries) {
  const Case of = clouds("plane", 300, 200, 2, 1);
  const Coupling found = solve(of.problem(), {.tolerance = 5e-14, .storage = Storage::lattice});
  EXPECT_TRUE(found.summary().converged()) << found.summary().message;
  EXPECT_LE(error_of(found, of.cost()), 5e-14);
}

TEST(Factors, AreRefusedForOtherCosts) {
  for (const Case& of : {clouds("high", 20, 30, 4, 1), clouds("matrix", 20, 30, 2, 1).with_matrix(),
                         clouds("metric", 20, 30, 2, 1, {}, Metric::cityblock)}) {
    EXPECT_THAT(refusal([&] { solve(of.problem(), {.storage = Storage::lattice}); }),
                testing::HasSubstr("need the squared distance"));
  }
}

}  // namespace
}  // namespace sknr::dense
