#include "timecourse/course.hpp"

#include <gmock/gmock.h>

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>

#include "harness/case.hpp"
#include "timecourse/components.hpp"
#include "timecourse/lineage.hpp"

namespace sknr::dense {
namespace {

using testing::HasSubstr;
using timecourse::Course;

/// Cosine waves, which are orthonormal and sum to 0, times their `scales`.
Rows waves(Index size, const Vector& scales) {
  Rows result = Rows::zeros(size, std::ssize(scales));
  for (Index i = 0; i < size; ++i) {
    for (Index k = 0; k < result.columns; ++k) {
      const double angle = std::numbers::pi * (i + 0.5) * (k + 1.0) / size;
      result.row(i)[k] = scales[k] * std::sqrt(2.0 / size) * std::cos(angle);
    }
  }
  return result;
}

/// Makes a table with these singular values, hides them behind offsets, and compares the distances
/// between the components that are found with those between the true ones.
void expect_components(Index cells, Index genes, Vector singular_values, Index count) {
  const Rows axes = waves(genes, Vector(singular_values.size(), 1));
  Rows table = product(waves(cells, singular_values), transposed(axes));
  for (Index i = 0; i < cells; ++i) {
    for (Index j = 0; j < genes; ++j) table.row(i)[j] += i % 3 + j % 5;
  }
  const Index n = cells / 3;
  const timecourse::Components found =
      timecourse::principal_components(world(), part(part(table, {0, n}), own(n)),
                                       part(part(table, {n, cells}), own(cells - n)), count);
  singular_values.resize(std::min(count, std::ssize(singular_values)));
  const Rows scores = waves(cells, singular_values);
  const Case expected{.x = part(scores, {0, n}), .y = part(scores, {n, cells})};
  const Case reduced{.x = whole(found.source), .y = whole(found.target)};
  EXPECT_TRUE(agree(reduced.cost(), expected.cost(), 1e-9)) << cells << " x " << genes;
}

TEST(Components, AreTheLeadingOnesOfTallAndWideTables) {
  expect_components(60, 25, {9, 7, 5, 4, 3, 2, 1}, 4);
  expect_components(25, 60, {9, 7, 5, 4, 3, 2, 1}, 4);
}

TEST(Components, IncludeEveryCopyOfARepeatedValue) {
  Vector values{9, 9, 9, 9, 9, 9};
  for (int k = 0; k < 70; ++k) values.push_back(8 - 0.1 * k);
  expect_components(120, 90, values, 7);
  expect_components(90, 120, values, 7);
}

TEST(Components, MayOutnumberTheRank) {
  expect_components(60, 50, {3, 1}, 30);
  expect_components(150, 130, {3, 1}, 30);
  expect_components(130, 150, {3, 3, 1}, 30);
  expect_components(6, 50, {3, 1}, 30);
  expect_components(60, 3, {3, 1}, 3);
}

/// Three times, whose cells are interleaved.
class TimeCourse : public testing::Test {
 protected:
  static constexpr Index cells = 36;

  TimeCourse() {
    for (Index i = 0; i < cells; ++i) {
      times.push_back(days[i % 7 % 3]);
      rates.push_back(0.5 + 0.05 * i);
    }
  }

  Course couple() {
    const auto mine = [](const Rows& all) { return part(all, own(cells)); };
    return couple_course(solver, mine(points), mine(column(times)).values,
                         mine(column(rates)).values, settings);
  }

  [[nodiscard]] Rows at_time(const Rows& all, Index number) const {
    Rows chosen{0, all.columns};
    for (Index i = 0; i < cells; ++i) {
      if (times[i] != days[number]) continue;
      chosen.values.insert(chosen.values.end(), all.row(i).begin(), all.row(i).end());
      ++chosen.rows;
    }
    return chosen;
  }

  static Rows plan_of(const Course& course, Index pair) {
    const Coupling& coupling = course.pairs[pair].coupling;
    return whole(coupling.plan(coupling.cost().local_sources()));
  }

  static timecourse::Chain chain_of(const Course& course) {
    return {2, [&course](Index pair) { return course.pairs[pair].coupling; }};
  }

  Vector days{0, 0.5, 2.5};
  Rows points = noise(cells, 3, 1);
  Vector times;
  Vector rates;
  timecourse::Settings settings;
  Solver solver{MPI_COMM_WORLD, {.tolerance = 1e-12}};
};

/// At the optimum of Waddington-OT's objective, its derivative by each entry of the plan is 0.
TEST_F(TimeCourse, MeetsWaddingtonOtsOptimalityConditions) {
  settings.growth_iterations = 3;
  const Course course = couple();
  ASSERT_EQ(course.pairs.size(), 2);
  for (const Index pair : {0, 1}) {
    const Rows cost = Case{.x = at_time(points, pair), .y = at_time(points, pair + 1)}.cost();
    Vector sorted = cost.values;
    std::ranges::sort(sorted);
    const double median = std::midpoint(sorted[(sorted.size() - 1) / 2], sorted[sorted.size() / 2]);
    const Rows plan = plan_of(course, pair);
    const Vector rows = row_sums(plan);
    const Vector columns = row_sums(transposed(plan));
    const Rows estimates = transposed(whole(course.pairs[pair].growth_rates));
    EXPECT_TRUE(agree(part(estimates, {0, 1}).values, at_time(column(rates), pair).values, 1e-14));

    const auto [n, m] = std::pair<double, double>(plan.rows, plan.columns);
    const double interval = days[pair + 1] - days[pair];
    Vector growth = part(estimates, {2, 3}).values;
    for (double& value : growth) value = std::pow(value, interval);
    const double mean = std::reduce(growth.begin(), growth.end()) / n;
    for (Index i = 0; i < plan.rows; ++i) {
      EXPECT_NEAR(std::pow(estimates.row(3)[i], interval), n * rows[i], 1e-9);
      for (Index j = 0; j < plan.columns; ++j) {
        EXPECT_NEAR(cost.row(i)[j] / median + 0.05 * std::log(n * m * plan.row(i)[j]) +
                        std::log(n * rows[i] / growth[i]) + 50 * std::log(m * columns[j] / mean),
                    0, 1e-7);
      }
    }
  }
}

TEST_F(TimeCourse, FollowsSetsBackwardsAndForwards) {
  const Course course = couple();
  Rows sets = Rows::zeros(at_time(points, 1).rows, 2);
  sets.row(0)[0] = sets.row(4)[0] = sets.row(4)[1] = sets.row(9)[1] = 1;
  const Rows mine = part(sets, course.pairs[1].coupling.cost().local_sources());
  const std::vector<Rows> found = trajectories(chain_of(course), 1, mine);
  const std::vector expected{product(plan_of(course, 0), sets), sets,
                             product(transposed(plan_of(course, 1)), sets)};
  ASSERT_EQ(found.size(), 3);
  for (const Index k : {0, 1, 2}) {
    EXPECT_TRUE(agree(whole(found[k]), transposed(shares(transposed(expected[k]))), 1e-12));
  }
}

TEST_F(TimeCourse, WeighsFatesByDescendants) {
  const Course course = couple();
  Rows sets = Rows::zeros(at_time(points, 2).rows, 1);
  Rows with_rest = Rows::zeros(sets.rows, 2);
  for (Index j = 0; j < sets.rows; ++j) {
    sets.values[j] = j % 2;
    with_rest.row(j)[1 - j % 2] = 1;
  }
  const Rows mine = part(sets, course.pairs[1].coupling.cost().local_targets());
  const Rows expected = shares(product(plan_of(course, 0), product(plan_of(course, 1), with_rest)));
  EXPECT_TRUE(agree(whole(fates(chain_of(course), 2, mine).front()), expected, 1e-12));

  const Rows empty = Rows::zeros(mine.rows, 1);
  EXPECT_THAT(refusal([&] { fates(chain_of(course), 2, empty); }), HasSubstr("set 0 has no cells"));
  EXPECT_THAT(refusal([&] { fates(chain_of(course), 0, mine); }), HasSubstr("a row for each cell"));
  EXPECT_THAT(refusal([&] { fates(chain_of(course), 3, mine); }), HasSubstr("no time number 3"));
}

TEST_F(TimeCourse, GivesACellThatDiesNoDescendants) {
  rates[0] = 0;
  settings.growth_iterations = 2;
  const Course course = couple();
  EXPECT_TRUE(course.pairs[0].coupling.summary().converged());
  EXPECT_EQ(row_sums(plan_of(course, 0))[0], 0);
}

TEST_F(TimeCourse, EndsAtThePairThatAMonitorStops) {
  solver.set_monitor([](const Progress&) { return Request::stop; });
  const Course course = couple();
  ASSERT_EQ(course.pairs.size(), 1);
  EXPECT_EQ(course.pairs[0].coupling.summary().reason, Reason::interrupted);
}

TEST_F(TimeCourse, RefusesWhatOnlyTheLastRankSees) {
  const auto refused = [&] { return refusal([&] { couple(); }); };
  points.values.back() = NAN;
  EXPECT_THAT(refused(), HasSubstr("of time 0 holds NaN in column 2"));
  rates.back() = -1;
  EXPECT_THAT(refused(), HasSubstr("has the growth rate -1"));
  times.back() = NAN;
  EXPECT_THAT(refused(), HasSubstr("row 35 is NaN"));
  times.assign(cells, 4);
  EXPECT_THAT(refused(), HasSubstr("at least two times"));
}

}  // namespace
}  // namespace sknr::dense
