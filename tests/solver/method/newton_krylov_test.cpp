// The default method, on problems large and cold enough to use all of its parts.
#include <gmock/gmock.h>

#include <algorithm>
#include <cmath>

#include "harness/dense.hpp"
#include "support/memory.hpp"

namespace sknr::dense {
namespace {

/// Returns the passes. The summary must tell the truth about the potentials.
Index expect_solved(const Coupling& coupling, const Rows& costs, double tolerance = 1e-9) {
  EXPECT_TRUE(coupling.summary().converged()) << coupling.summary().message;
  const double error = error_of(coupling, costs);
  EXPECT_LE(error, tolerance);
  EXPECT_NEAR(coupling.summary().marginal_error, error, tolerance / 10);
  return coupling.summary().passes;
}

class NewtonKrylov : public testing::Test {
 protected:
  Problem problem(double epsilon) const { return {.cost = point_cost(x_, y_), .epsilon = epsilon}; }
  Index passes_at(double epsilon, const Options& options = {.tolerance = 1e-7}) const {
    return expect_solved(solve(problem(epsilon), options), distances(x_, y_), options.tolerance);
  }

  Rows x_ = normal_points(700, 2, 1);
  Rows y_ = normal_points(1100, 2, 2, 2);
};

TEST_F(NewtonKrylov, PassesHardlyGrowAsEpsilonFalls) {
  // Sinkhorn's would grow a hundredfold each time.
  const Index middle = passes_at(1e-3);
  EXPECT_LT(middle, 3 * passes_at(1e-1));
  EXPECT_LT(passes_at(1e-5), 3 * middle);
}

TEST_F(NewtonKrylov, EarlyStagesUseFewerPoints) {
  const Summary summary = solve(problem(0.01)).summary();
  EXPECT_LT(summary.stages.front().targets, 1100);
  EXPECT_EQ(summary.stages.back().targets, 1100);
  EXPECT_EQ(summary.storage, Storage::sparse);
}

TEST_F(NewtonKrylov, EarlyStagesOfAMatrixUseFewerRows) {
  const Rows costs = distances(x_, y_);
  const Coupling coupling = solve({.cost = matrix_cost(costs), .epsilon = 0.01});
  expect_solved(coupling, costs);
  EXPECT_LT(coupling.summary().stages.front().sources, 700);
}

TEST_F(NewtonKrylov, AStartFromAMuchLargerEpsilonBeginsOnFewerPoints) {
  const Coupling warm = Solver(MPI_COMM_WORLD).solve(problem(0.01), solve(problem(3)).as_start());
  expect_solved(warm, distances(x_, y_));
  EXPECT_LT(warm.summary().stages.front().targets, 1100);
  EXPECT_LT(warm.summary().stages.front().epsilon, 3);
}

TEST_F(NewtonKrylov, HeavyTails) {
  for (Rows* points : {&x_, &y_}) {
    for (double& value : points->values) value = std::sinh(1.5 * value);
  }
  passes_at(0.1);
}

TEST_F(NewtonKrylov, DistantClustersOfNearlyEqualMass) {
  for (Rows* points : {&x_, &y_}) {
    for (Index i = 0; i < points->rows; ++i) points->row(i)[i % 2] += 15.0 * (i % 6);
  }
  passes_at(0.02);
}

TEST_F(NewtonKrylov, WeightsOverManyOrdersOfMagnitude) {
  Problem uneven = problem(0.01);
  uneven.source_weights = my_part(random_weights(700, 3, 5));
  uneven.target_weights = my_part(random_weights(1100, 4, 5));
  expect_solved(solve(uneven), distances(x_, y_));
}

TEST_F(NewtonKrylov, HighDimension) {
  x_ = normal_points(600, 40, 1, 1000);
  y_ = normal_points(1100, 40, 2, 1000.3);
  passes_at(0.2, {});
}

TEST_F(NewtonKrylov, ACostWithoutGeometry) {
  const Rows costs = normal_points(500, 600, 5);
  expect_solved(solve({.cost = matrix_cost(costs), .epsilon = 0.01}), costs);
}

TEST_F(NewtonKrylov, AColdStartWithoutEpsilonScaling) {
  passes_at(0.01, {.tolerance = 1e-7, .schedule = Vector{}});
}

TEST_F(NewtonKrylov, AWarmStartSavesPasses) {
  const Start start = solve(problem(0.012)).as_start();
  const Coupling warm = Solver(MPI_COMM_WORLD, {.tolerance = 1e-7}).solve(problem(0.01), start);
  EXPECT_LT(3 * expect_solved(warm, distances(x_, y_), 1e-7), 2 * passes_at(0.01));
}

TEST_F(NewtonKrylov, AWarmStartReusesTheModes) {
  Solver solver(MPI_COMM_WORLD, {.modes = 8});
  const Coupling first = solver.solve(problem(0.12));
  const Coupling second = solver.solve(problem(0.1), first.as_start());
  expect_solved(second, distances(x_, y_));
  EXPECT_GT(first.summary().stages.back().eigen_passes, 0);
  EXPECT_EQ(second.summary().stages.back().eigen_passes, 0);
}

TEST_F(NewtonKrylov, AWarmStartsModesWaitForTheFullLevel) {
  Solver solver(MPI_COMM_WORLD, {.modes = 8});
  const Start start = solver.solve(problem(0.5)).as_start();
  ASSERT_EQ(start.target_modes.columns, 8);
  const Coupling warm = solver.solve(problem(0.005), start);
  expect_solved(warm, distances(x_, y_));
  EXPECT_LT(warm.summary().stages.front().targets, 1100);
}

TEST_F(NewtonKrylov, StartingModesOfZeroDoNoHarm) {
  Solver solver(MPI_COMM_WORLD, {.modes = 2});
  Start start = solve(problem(0.012)).as_start();
  start.target_modes = my_rows(Rows::zeros(1100, 2));
  EXPECT_LT(expect_solved(solver.solve(problem(0.01), start), distances(x_, y_)), passes_at(0.01));
}

TEST_F(NewtonKrylov, AWrongStartCostsLittleMoreThanNone) {
  const Start start{.target_potential = my_part(normal_points(1100, 1, 7).values)};
  const Coupling coupling = Solver(MPI_COMM_WORLD, {.tolerance = 1e-7}).solve(problem(1e-3), start);
  EXPECT_LT(2 * expect_solved(coupling, distances(x_, y_), 1e-7), 3 * passes_at(1e-3));
}

TEST_F(NewtonKrylov, AnInterruptedSolveGoesOnFromItsCheckpoint) {
  Solver solver(MPI_COMM_WORLD);
  Start saved;
  solver.set_checkpoint_handler([&](const Start& state) { saved = state; });
  solver.set_monitor([](const Progress& progress) {
    return progress.passes > 20 && world().is_root() ? Request::stop : Request::proceed;
  });
  EXPECT_EQ(solver.solve(problem(0.01)).summary().reason, Reason::interrupted);
  solver.set_monitor({});
  expect_solved(solver.solve(problem(0.01), saved), distances(x_, y_));
}

TEST_F(NewtonKrylov, TheIterationLimitReturnsAnHonestError) {
  const Coupling coupling = solve(problem(0.01), {.max_iterations = 1});
  EXPECT_EQ(coupling.summary().reason, Reason::max_iterations);
  EXPECT_NEAR(coupling.summary().marginal_error, error_of(coupling, distances(x_, y_)), 1e-9);
}

// Enough columns to be distributed without being told to.
TEST(LargeProblem, ASampleOfItsColumnsHasTheRightMass) {
  constexpr Index size = 40000;
  const auto square = [](std::uint64_t seed) {
    Rows points = normal_points(size, 2, seed);
    for (double& value : points.values) value = std::erf(value / 1.5);
    return points;
  };
  const Rows x = square(1);
  const Rows y = square(2);
  const Coupling coupling = solve({.cost = point_cost(x, y), .epsilon = 3e-4}, {.tolerance = 1e-7});
  ASSERT_TRUE(coupling.summary().converged()) << coupling.summary().message;
  const Vector f = world().concatenate(coupling.source_potential());
  const Vector g = world().concatenate(coupling.target_potential());
  double error = 0;
  for (Index j = 0; j < 100; ++j) {
    const Rows costs = distances(x, {1, 2, {y.row(j)[0], y.row(j)[1]}});
    double mass = 0;
    for (Index i = 0; i < size; ++i) mass += std::exp((f[i] + g[j] - costs.values[i]) / 3e-4);
    error += std::abs(mass / size - 1) / 100;
  }
  EXPECT_LT(error, 3e-7);
}

}  // namespace
}  // namespace sknr::dense
