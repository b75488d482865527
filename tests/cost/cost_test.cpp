#include <gmock/gmock.h>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <stdexcept>

#include "cost/point_cost.hpp"
#include "cost/statistics.hpp"
#include "harness/dense.hpp"
#include "sknr/error.hpp"
#include "support/memory.hpp"

namespace sknr::dense {
namespace {

/// The costs in the solver's order.
Rows reordered(const Rows& costs, const CostData& cost) {
  const auto rows = converted<Index>(world().concatenate(cost.sources().input_indices()));
  const auto columns = converted<Index>(world().concatenate(cost.targets().input_indices()));
  return tabulate(costs.rows, costs.columns,
                  [&](Index i, Index j) { return costs.row(rows[i])[columns[j]]; });
}

struct Screened {
  Index fetched = 0;  ///< Targets, by the rank with the most.
  Index selected = 0;
  Index missed = 0;
};

/// Fetches the targets that each rank's rows need, and screens them.
Screened screen(const CostData& cost, const Rows& costs, const Vector& potential, double window) {
  const Vector own = own_part(potential, cost.targets().layout);
  const Reach reach{own, own, window};
  const std::shared_ptr<const LocalCost> local = cost.local({}, &reach);
  const ColumnExchange& exchange = *local->exchange();
  const AlignedVector fetched = exchange.spread(own, -infinity);
  const std::unique_ptr<Screen> screen = local->screen({fetched, fetched, window});
  std::vector<Block> blocks;
  Screened found;
  for_each_panel(*local, [&](const Panel& panel) {
    screen->select(panel, blocks);
    found.selected += std::ssize(blocks) * tile_entries;
    for (Block& block : blocks) block = exchange.blocks()[block];
    for (const Index i : panel.rows) {
      Vector scores(costs.columns);
      std::ranges::transform(potential, costs.row(cost.own_rows().begin + i), scores.begin(),
                             std::minus());
      const double lowest = std::ranges::max(scores) - window;
      for (Index j = 0; j < costs.columns; ++j) {
        if (scores[j] > lowest && std::ranges::count(blocks, j / tile_width) != 1) ++found.missed;
      }
    }
  });
  return {world().max(local->columns()), world().sum(found.selected), world().sum(found.missed)};
}

class EveryMetric : public testing::TestWithParam<Metric> {};

INSTANTIATE_TEST_SUITE_P(Cost, EveryMetric,
                         testing::Values(Metric::squared_euclidean, Metric::euclidean,
                                         Metric::cityblock, Metric::cosine));

TEST_P(EveryMetric, StatisticsMatchThoseOfTheWholeMatrix) {
  const Rows x = normal_points(37, 5, 1);
  const Rows y = normal_points(44, 5, 2, 1);
  Vector costs = distances(x, y, GetParam()).values;
  std::ranges::sort(costs);
  const double mean = std::reduce(costs.begin(), costs.end()) / std::ssize(costs);
  double variance = 0;
  for (const double value : costs) variance += (value - mean) * (value - mean) / std::ssize(costs);

  Meter meter;
  const Cost cost = point_cost(x, y, GetParam());
  const Moments moments = cost_moments(cost.data(), meter);
  EXPECT_NEAR(moments.mean, mean, 1e-12);
  EXPECT_NEAR(moments.deviation, std::sqrt(variance), 1e-12);
  EXPECT_NEAR(moments.highest, costs.back(), 1e-12);
  EXPECT_NEAR(cost_median(cost.data(), meter), (costs[813] + costs[814]) / 2, 1e-12);

  const Cost alone = point_cost(x, y, GetParam(), Communicator(MPI_COMM_SELF));
  EXPECT_EQ(cost_moments(alone.data(), meter).deviation, moments.deviation);
}

TEST_P(EveryMetric, TheMeanAndTheDeviationNeedAPassOnlyWithoutAClosedForm) {
  for (const double unit : {1.0, 1e-70, 1e70}) {
    Rows x = normal_points(300, 3, 1);
    Rows y = normal_points(411, 3, 2, 5);
    for (Index i = 0; i < x.rows; ++i) x.row(i)[0] = x.row(i)[1] * x.row(i)[1] + x.row(i)[2];
    for (Index j = 0; j < y.rows; ++j) y.row(j)[0] += 3 * y.row(j)[2];
    for (Rows* points : {&x, &y}) {
      for (double& value : points->values) value *= unit;
    }
    Meter meter;
    const Cost cost = point_cost(x, y, GetParam());
    const Spread found = cost_spread(cost.data(), meter);
    const bool closed = GetParam() == Metric::squared_euclidean || GetParam() == Metric::cosine;
    EXPECT_EQ(meter.passes(), closed ? 0 : 1);
    const Moments scanned = cost_moments(cost.data(), meter);
    EXPECT_NEAR(found.mean / scanned.mean, 1, 1e-13);
    EXPECT_NEAR(found.deviation / scanned.deviation, 1, 1e-13);
    const Cost alone = point_cost(x, y, GetParam(), Communicator(MPI_COMM_SELF));
    EXPECT_EQ(cost_spread(alone.data(), meter).deviation, found.deviation);
  }
}

TEST(PointCost, TheClosedFormHoldsInHighDimensionBesideAnOutlier) {
  Rows x = normal_points(500, 50, 1);
  x.row(3)[7] = 1e4;
  Meter meter;
  const Cost cost = point_cost(x, normal_points(600, 50, 2, 1));
  const Spread found = cost_spread(cost.data(), meter);
  EXPECT_EQ(meter.passes(), 0);
  EXPECT_NEAR(found.deviation / cost_moments(cost.data(), meter).deviation, 1, 1e-12);
}

TEST_P(EveryMetric, AScreenSkipsMuchButNothingWithinReach) {
  const Rows x = normal_points(1000, 2, 1);
  const Rows y = normal_points(2000, 2, 2);
  const Cost cost = point_cost(x, y, GetParam());
  const Rows costs = reordered(distances(x, y, GetParam()), cost.data());
  const Vector potential = tabulate(2000, 1, [&](Index j, Index) {
                             return 0.3 * costs.row(0)[j] + 1e-3 * std::sin(j);
                           }).values;
  const Screened found = screen(cost.data(), costs, potential, 0.02);
  EXPECT_EQ(found.missed, 0);
  EXPECT_LT(found.selected, 1000 * 2000 / 2);
}

/// Clouds along a line, so that a rank's rows reach little more than its share of the targets.
TEST(PointCost, ARankFetchesOnlyTheTargetsInReach) {
  for (const Index dimension : {2, 12}) {
    const auto along_a_line = [&](Index count, std::uint64_t seed) {
      Rows points = normal_points(count, dimension, seed);
      for (Index i = 0; i < count; ++i)
        points.row(i)[1] +=
            1000.0 * static_cast<double>(i * 7 % count) / static_cast<double>(count);
      return points;
    };
    const Rows x = along_a_line(600, 1);
    const Rows y = along_a_line(3001, 2);
    const auto cost =
        PointCost::make(world(), my_rows(x), my_rows(y), Metric::squared_euclidean, {0, 100000});
    const Screened found = screen(*cost, reordered(distances(x, y), *cost), Vector(y.rows), 5);
    EXPECT_EQ(found.missed, 0);
    EXPECT_LE(found.fetched, y.rows / world().size() + y.rows / 6) << dimension;
  }
}

TEST(Cost, TheMedianOfManyEqualCostsIsExact) {
  Meter meter;
  const Rows costs =
      tabulate(1200, 1000, [](Index i, Index j) { return (i + j) % 5 < 4 ? 0.1 : 7; });
  EXPECT_EQ(cost_median(matrix_cost(costs).data(), meter), 0.1);
}

TEST(Cost, TheMedianMayLieBetweenTwoDistantCosts) {
  Meter meter;
  const Rows costs = tabulate(6, 10, [](Index i, Index j) { return (i < 3 ? -20.0 : 100.0) + j; });
  EXPECT_EQ(cost_median(matrix_cost(costs).data(), meter), (-11 + 100) / 2.0);
}

TEST(Cost, ACallbackThatFailsOnOneRankFailsTheSolveOnAll) {
  const auto fail_late = [](Range rows, Range /*columns*/, std::span<double> costs) {
    if (rows.contains(10 * world().size() - 1)) throw std::runtime_error("no such row");
    std::ranges::fill(costs, 1);
  };
  const Problem problem{Cost::from_callback(MPI_COMM_WORLD, 10, 10, fail_late)};
  EXPECT_THAT([&] { static_cast<void>(solve(problem)); },
              testing::ThrowsMessage<Error>(testing::HasSubstr("no such row")));
}

TEST(Cost, SparseColumnsMustRise) {
  const SparseRows rows{3, {0, 2}, {2, 1}, {1, 1}};
  EXPECT_THAT(refusal([&] { Cost::from_matrix(MPI_COMM_WORLD, rows); }),
              testing::HasSubstr("out of order"));
}

// Equal coordinates round alike, so the errors of a sum of their products add up.
TEST(PointCost, KeepsACertainSlackWhereRoundingIsAtItsWorst) {
  constexpr Index dimension = 4096;
  const auto level = [](double sign) {
    return tabulate(8, dimension, [=](Index i, Index) { return sign * (1 + 0.1 * i); });
  };
  const LocalPoints data(
      std::make_shared<PointCloud>(level(1)), std::make_shared<PointCloud>(level(-1)),
      std::make_shared<ColumnExchange>(Layout::even(world(), 8)), simd::Distance::squared);
  const Rows costs = distances(level(1), level(-1));
  const std::array<Block, 1> blocks{0};
  AlignedVector tile(tile_entries);
  for (double slack = 1e-6; slack < 100; slack *= 2) {
    data.fill(Panel::of(Range{0, 8}), blocks, slack, tile.data());
    for (Index k = 0; k < tile_entries; ++k) ASSERT_NEAR(tile[k], costs.values[k], slack);
  }
}

}  // namespace
}  // namespace sknr::dense
