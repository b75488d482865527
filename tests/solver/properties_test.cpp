// What must not change the answer, on seeded random problems.
#include <gmock/gmock.h>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <random>

#include "harness/dense.hpp"

namespace sknr::dense {
namespace {

class Invariance : public testing::TestWithParam<int> {
 protected:
  Index draw(Index low, Index high) { return std::uniform_int_distribution(low, high)(random_); }

  Problem problem(const Cost& cost) const {
    const Communicator comm(cost.comm());
    return {cost, my_part(a_, comm), my_part(b_, comm), false, epsilon_, Scale::none, rho_};
  }

  static Rows plan(const Problem& problem, const Rows& costs, const Options& options = {}) {
    const Coupling coupling = solve(problem, options);
    EXPECT_LE(error_of(coupling, costs), 1e-9) << coupling.summary().message;
    return plan_of(coupling, costs);
  }

  void expect_the_plan(const Rows& other) const {
    EXPECT_LT(l1_distance(other.values, expected_.values), 1e-7);
  }

  std::mt19937_64 random_{static_cast<std::uint64_t>(GetParam())};
  const Index n_ = draw(2, 90);
  const Index m_ = draw(2, 90);
  const Metric metric_ = static_cast<Metric>(GetParam() % 4);
  const Rows x_ = normal_points(n_, draw(2, 12), random_());
  const Rows y_ = normal_points(m_, x_.columns, random_(), 0.5);
  const Rows costs_ = distances(x_, y_, metric_);
  Vector a_ = random_weights(n_, random_(), 1);
  Vector b_ = random_weights(m_, random_(), 1);
  double epsilon_ = std::ranges::max(costs_.values) / draw(30, 300);
  Penalties rho_ = GetParam() % 3 == 0 ? Penalties{3, 20} : Penalties{};
  const Rows expected_ = plan(problem(point_cost(x_, y_, metric_)), costs_);
};

INSTANTIATE_TEST_SUITE_P(Seeds, Invariance, testing::Range(0, 8));

TEST_P(Invariance, Permutation) {
  std::vector<Index> order(m_);
  std::iota(order.begin(), order.end(), 0);
  std::ranges::shuffle(order, random_);
  const Rows costs = tabulate(n_, m_, [&](Index i, Index j) { return costs_.row(i)[order[j]]; });
  b_ = tabulate(m_, 1, [&](Index j, Index) { return b_[order[j]]; }).values;
  const Rows shuffled = plan(problem(matrix_cost(costs)), costs);
  expect_the_plan(tabulate(n_, m_, [&](Index i, Index j) {
    return shuffled.row(i)[std::ranges::find(order, j) - order.begin()];
  }));
}

TEST_P(Invariance, Transposition) {
  std::swap(a_, b_);
  std::swap(rho_.source, rho_.target);
  expect_the_plan(transposed(plan(problem(point_cost(y_, x_, metric_)), transposed(costs_))));
}

TEST_P(Invariance, UnitsOfTheCost) {
  const double unit = std::pow(10, draw(-60, 60));
  const Rows costs = tabulate(n_, m_, [&](Index i, Index j) { return unit * costs_.row(i)[j]; });
  epsilon_ *= unit;
  rho_ = {rho_.source * unit, rho_.target * unit};
  expect_the_plan(plan(problem(matrix_cost(costs)), costs));
}

TEST_P(Invariance, ShiftsOfRowsAndColumnsWhenBalanced) {
  rho_ = {};
  const Rows costs = tabulate(n_, m_, [&](Index i, Index j) {
    return costs_.row(i)[j] + 50 * (x_.row(i)[0] - y_.row(j)[1]);
  });
  EXPECT_LT(l1_distance(plan(problem(matrix_cost(costs)), costs).values,
                        plan(problem(matrix_cost(costs_)), costs_).values),
            1e-7);
}

TEST_P(Invariance, NumberOfRanks) {
  expect_the_plan(plan(problem(point_cost(x_, y_, metric_, Communicator(MPI_COMM_SELF))), costs_));
}

TEST_P(Invariance, MethodAndStorage) {
  const Problem same = problem(point_cost(x_, y_, metric_));
  expect_the_plan(plan(same, costs_, {.method = Method::sknr}));
  expect_the_plan(plan(same, costs_, {.modes = 5}));
  for (const Storage storage : {Storage::dense, Storage::sparse, Storage::online}) {
    expect_the_plan(plan(same, costs_, {.storage = storage}));
  }
}

TEST_P(Invariance, KindOfCost) {
  SparseRows sparse{.columns = m_};
  const Range mine = world().share(n_);
  for (Index i = mine.begin; i < mine.end; ++i) {
    for (Index j = 0; j < m_; ++j) sparse.indices.push_back(j);
    sparse.values.insert(sparse.values.end(), costs_.row(i).begin(), costs_.row(i).end());
    sparse.starts.push_back(std::ssize(sparse.values));
  }
  expect_the_plan(plan(problem(Cost::from_matrix(MPI_COMM_WORLD, sparse)), costs_));

  const auto copy = [&](Range rows, Range columns, std::span<double> out) {
    auto next = out.begin();
    for (Index i = rows.begin; i < rows.end; ++i) {
      next = std::ranges::copy(slice(costs_.row(i), columns), next).out;
    }
  };
  const Index targets = world().share(m_).size();
  expect_the_plan(
      plan(problem(Cost::from_callback(MPI_COMM_WORLD, mine.size(), targets, copy)), costs_));
}

}  // namespace
}  // namespace sknr::dense
