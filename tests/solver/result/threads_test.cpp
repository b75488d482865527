#include <gmock/gmock.h>

#include <thread>

#include "cost/cost_data.hpp"
#include "harness/dense.hpp"
#include "sknr/divergence.hpp"

namespace sknr::dense {
namespace {

using testing::DoubleNear;
using testing::HasSubstr;
using testing::Pointwise;

Vector copy_of(std::span<const double> values) { return {values.begin(), values.end()}; }

class OnThreads : public testing::TestWithParam<Index> {
 protected:
  /// Some sources are copies of the first.
  OnThreads() {
    for (Index i = 0; i < x_.rows; i += 9) std::ranges::copy(x_.row(0), x_.row(i).begin());
  }

  [[nodiscard]] Problem problem() const {
    return {.cost = point_cost(x_, y_, Metric::cosine),
            .source_weights = my_part(random_weights(x_.rows, 3)),
            .epsilon = 0.02};
  }

  Rows x_ = normal_points(300, GetParam(), 1);
  Rows y_ = normal_points(260, GetParam(), 2, 0.3);
};

TEST_P(OnThreads, ASolveIsRightAndRepeatsExactly) {
  const Coupling first = solve(problem(), {.threads = 3});
  EXPECT_EQ(first.summary().threads, 3);
  EXPECT_EQ(first.summary().ranks, world().size());
  EXPECT_LE(error_of(first, distances(x_, y_, Metric::cosine)), 1e-9);
  const Coupling second = solve(problem(), {.threads = 3});
  EXPECT_EQ(copy_of(first.source_potential()), copy_of(second.source_potential()));
  EXPECT_EQ(copy_of(first.target_potential()), copy_of(second.target_potential()));
}

TEST_P(OnThreads, AnAnswerOffersWhatItDoesOnOne) {
  const Coupling one = solve(problem());
  const Coupling two = one.with_threads(2);
  const Rows masses = my_rows(normal_points(x_.rows, 2, 4));
  const Rows others = my_rows(normal_points(y_.rows, 2, 5));
  const auto near = [](const Rows& expected) {
    return Pointwise(DoubleNear(1e-11), expected.values);
  };
  EXPECT_THAT(two.push(masses).values, near(one.push(masses)));
  EXPECT_THAT(two.pull(others).values, near(one.pull(others)));
  EXPECT_THAT(two.barycentric_map().values, near(one.barycentric_map()));
  EXPECT_THAT(objective_gradient(two).target_points.values,
              near(objective_gradient(one).target_points));
  EXPECT_NEAR(two.values().primal, one.values().primal, 1e-12);
  EXPECT_THAT(refusal([&] { static_cast<void>(two.push(others)); }), HasSubstr("260 rows for 300"));

  Solver alone(MPI_COMM_WORLD);
  Solver together(MPI_COMM_WORLD, {.threads = 2});
  EXPECT_THAT(together.spectrum(one, 3).rho,
              Pointwise(DoubleNear(1e-8), alone.spectrum(one, 3).rho));
  EXPECT_NEAR(divergence(together, problem()).value, divergence(alone, problem()).value, 1e-8);
}

INSTANTIATE_TEST_SUITE_P(Dimensions, OnThreads, testing::Values(3, 12));

TEST(SortingOnThreads, GivesTheSameOrder) {
  const Rows x = my_rows(normal_points(5000, 70, 1));
  const auto order = [&](Index threads) {
    const Cost cost = Cost::from_points(MPI_COMM_WORLD, x, x, Metric::euclidean, threads);
    return cost.data().sources().input_indices();
  };
  EXPECT_EQ(order(3), order(1));
}

TEST(UsersFunctions, StayOnTheCallersThread) {
  const Rows costs = distances(normal_points(60, 2, 1), normal_points(70, 2, 2));
  const std::thread::id caller = std::this_thread::get_id();
  Index calls = 0;
  const auto note = [&] {
    EXPECT_EQ(std::this_thread::get_id(), caller);
    ++calls;
  };
  Solver solver(MPI_COMM_WORLD, {.threads = 2});
  solver.set_monitor([&](const Progress&) { return note(), Request::checkpoint; });
  solver.set_checkpoint_handler([&](const Start& state) {
    note();
    EXPECT_EQ(std::ssize(state.target_potential), world().share(costs.columns).size());
  });
  EXPECT_EQ(solver.solve({.cost = matrix_cost(costs), .epsilon = 0.1}).summary().threads, 2);
  EXPECT_GT(calls, 2);

  const auto callback = [&](Range rows, Range columns, std::span<double> out) {
    note();
    for (auto next = out.begin(); const Index i : indices(rows))
      next = std::ranges::copy(slice(costs.row(i), columns), next).out;
  };
  const Cost cost = Cost::from_callback(MPI_COMM_WORLD, world().share(costs.rows).size(),
                                        world().share(costs.columns).size(), callback);
  EXPECT_EQ(solver.solve({.cost = cost, .epsilon = 0.1}).summary().threads, 1);
}

TEST(ThreadCounts, ThatMakeNoSenseAreRefusedOnEveryRank) {
  const Problem problem{.cost = point_cost(normal_points(9, 2, 1), normal_points(9, 2, 2))};
  const auto refusal_of = [&](Index threads) {
    return refusal([&] { solve(problem, {.threads = threads}); });
  };
  EXPECT_THAT(refusal_of(0), HasSubstr("`threads` must be from 1 to 1024, not 0"));
  EXPECT_THAT(refusal_of(1 << 20), HasSubstr("must be from 1 to 1024"));
  EXPECT_THAT(refusal_of(1 + world().rank()),
              HasSubstr(world().size() > 1 ? "the number of threads differs" : "accepted"));
  EXPECT_EQ(solve(problem, {.threads = std::nullopt}).summary().threads, 1);
}

}  // namespace
}  // namespace sknr::dense
