// Barycentres, against iterative Bregman projections on dense arrays in the log domain.
#include "sknr/barycenter.hpp"

#include <gmock/gmock.h>

#include <cmath>
#include <numeric>

#include "harness/case.hpp"

namespace sknr::dense {
namespace {

using testing::HasSubstr;

/// Whole on every rank.
struct Mixture {
  Rows costs;
  std::vector<Vector> masses;
  Vector weights;
  double epsilon = 1;
  bool debias = false;

  [[nodiscard]] BarycenterProblem on(Cost cost) const {
    BarycenterProblem problem{std::move(cost), {}, weights, epsilon};
    for (const Vector& a : masses)
      problem.masses.push_back(part(column(a), own(costs.rows)).values);
    problem.debias = debias;
    problem.acceptable_error = 0;
    return problem;
  }
};

struct Optimum {
  Vector masses;
  double transport_cost = 0;
  double objective = 0;
};

Optimum by_projections(const Mixture& of, int sweeps) {
  const Rows back = transposed(of.costs);
  const Vector ones(back.rows, 1);
  const Index count = std::ssize(of.masses);
  std::vector<Vector> f(count);
  std::vector<Vector> g(count, Vector(back.rows));
  Vector h(back.rows);
  Vector scores;  // ε log b
  for (int sweep = 0; sweep < sweeps; ++sweep) {
    scores = h;
    for (Index k = 0; k < count; ++k) {
      f[k] = soft_transform(of.costs, ones, g[k], of.epsilon, infinity);
      g[k] = soft_transform(back, of.masses[k], f[k], of.epsilon, infinity);
      for (Index j = 0; j < back.rows; ++j) scores[j] -= of.weights[k] * g[k][j];
    }
    for (Vector& own : g) std::ranges::transform(own, scores, own.begin(), std::plus());
    if (!of.debias) continue;
    const Vector self = soft_transform(of.costs, ones, h, of.epsilon, infinity);
    for (Index j = 0; j < back.rows; ++j) h[j] = (h[j] + scores[j] + self[j]) / 2;
  }

  Optimum result;
  for (const double score : scores) result.masses.push_back(std::exp(score / of.epsilon));
  const auto add = [&](const Vector& a, const Vector& rows, const Vector& columns, double weight) {
    for (Index at = 0; at < std::ssize(of.costs.values); ++at) {
      const double cost = of.costs.values[at];
      const double mass =
          a[at / back.rows] *
          std::exp((rows[at / back.rows] + columns[at % back.rows] - cost) / of.epsilon);
      if (mass == 0) continue;
      result.transport_cost += std::max(weight, 0.0) * mass * cost;
      result.objective += weight * mass * (cost + of.epsilon * std::log(mass));
    }
  };
  for (Index k = 0; k < count; ++k) add(of.masses[k], f[k], g[k], of.weights[k]);
  if (of.debias) add(ones, h, h, -0.5);
  return result;
}

Barycenter solved(const BarycenterProblem& problem, const Options& options = {.tolerance = 1e-11}) {
  Solver solver(MPI_COMM_WORLD, options);
  return barycenter(solver, problem);
}

void expect_optimum(const Mixture& of, const Cost& cost, int sweeps = 400) {
  const Barycenter found = solved(of.on(cost));
  const Optimum expected = by_projections(of, sweeps);
  EXPECT_TRUE(found.summary.converged()) << found.summary.message;
  EXPECT_TRUE(agree(whole(found.masses), expected.masses, 1e-8));
  EXPECT_NEAR(found.summary.transport_cost, expected.transport_cost, 1e-8);
  EXPECT_NEAR(found.summary.objective, expected.objective, 1e-8);
}

/// Three uneven distributions, the first of which has empty places.
Mixture mixture(Rows costs, double epsilon) {
  const Index n = costs.rows;
  Mixture of{std::move(costs), {}, {0.2, 0.5, 0.3}, epsilon};
  for (const int seed : {1, 2, 3}) of.masses.push_back(random_weights(n, seed, 1));
  for (Index i = 1; i < n; i += 2) of.masses[0][i - 1] += std::exchange(of.masses[0][i], 0);
  return of;
}

Rows line(Index count) {
  return tabulate(count, 1, [](Index i, Index /*axis*/) { return static_cast<double>(i); });
}

TEST(Barycenter, OfPointsIsThatOfDenseProjections) {
  for (const Metric metric : {Metric::squared_euclidean, Metric::cityblock}) {
    const Rows x = normal_points(37, 2, 1);
    const Rows y = normal_points(22, 2, 2);
    expect_optimum(mixture(distances(x, y, metric), 0.5),
                   cost_of_own_points(my_rows(x), my_rows(y), metric));
  }
}

TEST(Barycenter, DebiasedIsThatOfDenseProjections) {
  const Rows x = tabulate(
      35, 2, [](Index i, Index axis) { return static_cast<double>(i % (axis == 0 ? 5 : 7)); });
  Mixture of = mixture(distances(x, x), 0.8);
  of.debias = true;
  expect_optimum(of, point_cost(x, x));
  expect_optimum(of, matrix_cost(of.costs));
}

TEST(Barycenter, HasTheTotalOfItsDistributionsAndIgnoresThoseWithoutWeight) {
  const Rows x = normal_points(20, 3, 1);
  Mixture of = mixture(distances(x, x), 1);
  of.weights = {0.4, 0, 0.6};
  for (Vector& masses : of.masses) {
    for (double& mass : masses) mass *= 7;
  }
  expect_optimum(of, matrix_cost(of.costs));
}

TEST(Barycenter, LeavesEmptyAColumnThatOneDistributionCannotReach) {
  Mixture of = mixture(distances(normal_points(18, 2, 1), normal_points(12, 2, 2)), 1);
  for (Index i = 0; i < of.costs.rows; i += 2) of.costs.row(i)[11] = infinity;
  const Vector found = whole(solved(of.on(matrix_cost(of.costs))).masses);
  of.costs = tabulate(18, 11, [&](Index i, Index j) { return of.costs.row(i)[j]; });
  Vector expected = by_projections(of, 400).masses;
  expected.push_back(0);
  EXPECT_TRUE(agree(found, expected, 1e-8));
  EXPECT_EQ(found.back(), 0);
}

TEST(Barycenter, OfTwoShiftedCopiesLiesHalfwayAtATinyEpsilon) {
  const Vector shape = random_weights(20, 1);
  std::vector<Vector> copies(3, Vector(90));
  for (Index k = 0; k < 3; ++k) std::ranges::copy(shape, copies[k].begin() + 33 * k);
  for (const bool debias : {false, true}) {
    const Mixture of{distances(line(90), line(90)), {copies[0], copies[2]}, {}, 0.01, debias};
    const Barycenter found = solved(of.on(point_cost(line(90), line(90))), {});
    EXPECT_TRUE(found.summary.converged()) << found.summary.message;
    EXPECT_TRUE(agree(whole(found.masses), copies[1], 1e-6));
  }
}

/// Two bumps on a grid, which is large enough for threads and for the multigrids.
BarycenterProblem bumps(double epsilon) {
  constexpr Index side = 56;
  std::vector<Vector> masses;
  for (const double centre : {20.0, 34.0}) {
    masses.push_back(my_part(tabulate(side, side, [&](Index i, Index j) {
                               const double x = static_cast<double>(i) - centre;
                               const double y = (static_cast<double>(j) - 27) * centre / 25;
                               return std::max(0.0, 400 - x * x - y * y);
                             }).values));
  }
  const std::vector<GridMasses> grids{{{side, side}, masses[0]}, {{side, side}, masses[1]}};
  BarycenterProblem problem = grid_barycenter_problem(MPI_COMM_WORLD, grids);
  problem.normalize = true;
  problem.epsilon = epsilon;
  return problem;
}

TEST(Barycenter, OfGridsIsTheSameOnThreadsAndInEachStorage) {
  const BarycenterProblem problem = bumps(0.6);
  const Barycenter by_entries = solved(problem, {.storage = Storage::sparse});
  const Barycenter by_factors = solved(problem, {.storage = Storage::grid, .threads = 2});
  EXPECT_TRUE(by_entries.summary.converged());
  EXPECT_TRUE(by_factors.summary.converged());
  EXPECT_EQ(by_factors.summary.storage, Storage::grid);
  EXPECT_TRUE(agree(whole(by_factors.masses), whole(by_entries.masses), 1e-6));
}

TEST(Barycenter, SaysWhyItHasNotConverged) {
  const Mixture of = mixture(distances(line(30), line(30)), 0.5);
  const BarycenterProblem problem = of.on(matrix_cost(of.costs));
  const Barycenter cut = solved(problem, {.max_iterations = 1});
  EXPECT_EQ(cut.summary.reason, Reason::max_iterations);
  EXPECT_GT(cut.summary.marginal_error, 1e-6);
  EXPECT_EQ(solved(problem, {.tolerance = 0}).summary.reason, Reason::precision_limit);

  Solver solver(MPI_COMM_WORLD);
  solver.set_monitor([](const Progress& progress) {
    return world().is_root() && progress.stage == 1 ? Request::stop : Request::proceed;
  });
  const Barycenter stopped = barycenter(solver, problem);
  const Vector masses = whole(stopped.masses);
  EXPECT_EQ(stopped.summary.reason, Reason::interrupted);
  EXPECT_GT(stopped.summary.marginal_error, 1e-6);
  EXPECT_NEAR(std::reduce(masses.begin(), masses.end()), 1, 1e-12);
}

TEST(Barycenter, MovesASmallImbalanceBetweenDistantGroups) {
  // The best place for the stray mass is the point halfway, which all other mass ignores.
  constexpr double stray = 1e-5;
  const Rows x = column({0, 1, 100, 199, 200});
  const Mixture of{distances(x, x),
                   {{0.25, 0.25 + stray, 0, 0.25 - stray, 0.25}, {0.25, 0.25, 0, 0.25, 0.25}},
                   {},
                   0.01};
  const Barycenter found = solved(of.on(matrix_cost(of.costs)), {});
  EXPECT_TRUE(found.summary.converged()) << found.summary.message;
  EXPECT_NEAR(whole(found.masses)[2], stray, 1e-8);
}

TEST(Barycenter, IsInfeasibleIfMassCannotMoveFarEnough) {
  Mixture of{distances(line(12), line(12)), {Vector(12, 0.01), Vector(12, 0.01)}, {}};
  of.masses[0].front() = of.masses[1].back() = 0.89;
  for (double& cost : of.costs.values) cost = cost > 4 ? infinity : cost;
  const Barycenter found = solved(of.on(matrix_cost(of.costs)));
  EXPECT_EQ(found.summary.reason, Reason::infeasible);
  EXPECT_GT(found.summary.marginal_error, 0.1);
}

TEST(Barycenter, RefusesBadInputOnEveryRank) {
  const auto refusal_of = [](const std::function<void(Mixture&)>& spoil) {
    Mixture of = mixture(distances(line(8), line(8)), 1);
    spoil(of);
    return refusal([&] { solved(of.on(matrix_cost(of.costs))); });
  };
  EXPECT_THAT(refusal_of([](Mixture& of) { of.masses.clear(); }), HasSubstr("at least one"));
  EXPECT_THAT(refusal_of([](Mixture& of) { of.weights = {1}; }), HasSubstr("1 entries for 3"));
  EXPECT_THAT(refusal_of([](Mixture& of) { of.weights[1] = -1; }), HasSubstr("not negative"));
  EXPECT_THAT(refusal_of([](Mixture& of) { of.weights = {0, 0, 0}; }), HasSubstr("all zero"));
  EXPECT_THAT(refusal_of([](Mixture& of) { of.epsilon = 0; }), HasSubstr("epsilon"));
  EXPECT_THAT(refusal_of([](Mixture& of) { of.masses[2][7] = NAN; }),
              HasSubstr("distribution 2 hold NaN at position 7"));
  EXPECT_THAT(refusal_of([](Mixture& of) { of.masses[1][0] += 1; }), HasSubstr("normalize"));
  EXPECT_THAT(refusal_of([](Mixture& of) { std::ranges::fill(of.costs.row(3), infinity); }),
              HasSubstr("distribution 1 has mass in row 3"));
  EXPECT_THAT(refusal_of([](Mixture& of) {
                of.debias = true;
                of.costs.row(2)[5] += 0.1;
              }),
              HasSubstr("symmetric"));
  if (world().size() == 1) return;
  EXPECT_THAT(refusal_of([](Mixture& of) { of.weights[0] += world().rank(); }),
              HasSubstr("the ranks were given different"));
}

}  // namespace
}  // namespace sknr::dense
