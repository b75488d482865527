// Small clouds with the traits of scans, solved on all ranks and on one.
#include <gmock/gmock.h>

#include <cmath>

#include "harness/dense.hpp"
#include "solver/continuation/continuation.hpp"

namespace sknr::dense {
namespace {

/// Half of the points lie in a patch that is far smaller than the kernel's reach.
Rows with_dense_patch(Rows points) {
  for (Index i = 0; i < points.rows; i += 2) {
    for (double& value : points.row(i)) value = 0.5 + 0.003 * value;
  }
  return points;
}

/// Seven distant groups, whose masses on the two sides differ by a point or so.
Rows with_weak_links(Rows points) {
  for (Index i = 0; i < points.rows; ++i) points.row(i)[i % 7 % 2] += 9.0 * (i % 7);
  return points;
}

/// Every point twice, a rank or more apart, and the first one a few hundred times.
Rows with_duplicates(Rows points) {
  for (Index i = points.rows / 2; i < points.rows; ++i) {
    const Index original = i % 3 == 0 ? 0 : i - points.rows / 2;
    std::ranges::copy(points.row(original), points.row(i).begin());
  }
  return points;
}

Rows with_heavy_tails(Rows points) {
  for (double& value : points.values) value = std::sinh(1.2 * value);
  return points;
}

class RoughCloud : public testing::Test {
 protected:
  void shape(Rows (*trait)(Rows), Index dimension = 2) {
    x_ = trait(normal_points(1500, dimension, 1));
    y_ = trait(normal_points(1700, dimension, 2, 0.3));
  }

  Coupling solve_on(const Communicator& comm, double epsilon, Penalties rho = {}) const {
    const Problem problem{.cost = point_cost(x_, y_, Metric::squared_euclidean, comm),
                          .epsilon = epsilon,
                          .rho = rho};
    const SolverSettings settings{.options = {.tolerance = 1e-6},
                                  .thresholds = {.points_per_rank = 32}};
    Eigensolver eigensolver(comm);
    return Coupling(solve_by_continuation(problem, settings, eigensolver, nullptr));
  }

  /// The solve must be right, within the limit, and take the passes that it takes on one rank.
  Coupling expect_solved(Index most_passes, double epsilon, Penalties rho = {}) const {
    Coupling coupling = solve_on(world(), epsilon, rho);
    EXPECT_TRUE(coupling.summary().converged()) << coupling.summary().message;
    EXPECT_LE(error_of(coupling, distances(x_, y_)), 1e-6);
    const Index passes = coupling.summary().passes;
    EXPECT_LE(passes, most_passes);
    const Index alone = solve_on(Communicator(PETSC_COMM_SELF), epsilon, rho).summary().passes;
    EXPECT_LE(10 * std::max(passes, alone), 11 * std::min(passes, alone));
    return coupling;
  }

  Rows x_;
  Rows y_;
};

TEST_F(RoughCloud, ADensePatchStaysMergedWhileTheRestIsWhole) {
  shape(with_dense_patch);
  const std::vector<Stage> stages = expect_solved(200, 0.002).summary().stages;
  const Stage& before_last = stages[stages.size() - 2];
  EXPECT_GT(before_last.targets, y_.rows / 3);
  EXPECT_LT(before_last.targets, y_.rows * 3 / 4);
}

TEST_F(RoughCloud, WeakLinks) {
  shape(with_weak_links);
  expect_solved(300, 0.01);
}

TEST_F(RoughCloud, DuplicatesComeBackInEveryRow) {
  shape(with_duplicates);
  const Coupling coupling = expect_solved(200, 0.005);
  EXPECT_EQ(coupling.summary().targets, y_.rows);
  EXPECT_EQ(coupling.summary().stages.back().sources, x_.rows);
  const Rows plan = plan_of(coupling, distances(x_, y_));
  EXPECT_LT(l1_distance(world().concatenate(coupling.source_marginal()), row_sums(plan)), 1e-10);
  EXPECT_LT(
      l1_distance(world().concatenate(coupling.plan(world().share(x_.rows)).values), plan.values),
      1e-10);
}

TEST_F(RoughCloud, AllTraitsAtOnce) {
  shape(
      [](Rows points) {
        return with_duplicates(with_weak_links(with_dense_patch(std::move(points))));
      },
      3);
  expect_solved(300, 0.01);
}

TEST_F(RoughCloud, HeavyTails) {
  shape(with_heavy_tails, 3);
  expect_solved(250, 0.05);
}

TEST_F(RoughCloud, HeavyTailsWithPenalties) {
  shape(with_heavy_tails, 3);
  expect_solved(250, 0.05, {100, 100});
}

TEST_F(RoughCloud, ALine) {
  shape([](Rows points) { return points; }, 1);
  expect_solved(250, 1e-4);
}

}  // namespace
}  // namespace sknr::dense
