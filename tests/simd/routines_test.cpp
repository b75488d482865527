// Each tuned routine against its plain twin, on every instruction set that this processor has.
#include "simd/routines.hpp"

#include <gmock/gmock.h>

#include <cmath>
#include <limits>
#include <numeric>
#include <random>
#include <vector>

#include "cost/point_cloud.hpp"
#include "harness/dense.hpp"
#include "simd/twins.hpp"

namespace sknr::simd {
namespace {

constexpr Index columns = 21 * tile_width;
const std::vector<Block> some_blocks{0, 1, 2, 4, 7, 8, 9, 12, 13, 17, 20};
const Index entries = std::ssize(some_blocks) * tile_entries;

class Twins : public testing::TestWithParam<const Routines*> {
 protected:
  template <class Real>
  void compare_products() {
    const TileRoutines<Real>& fast = GetParam()->of<Real>();
    const TileRoutines<Real>& slow = plain().of<Real>();
    const auto tiles = uniform<Real>(entries, 0, 1, 1);
    const auto x = uniform(columns, 0, 1, 2);
    const auto* ahead = reinterpret_cast<const char*>(tiles.data());
    const PerRow sums = slow.multiply(tiles.data(), some_blocks, x.data(), ahead);
    EXPECT_LT(gap(fast.multiply(tiles.data(), some_blocks, x.data(), ahead), sums), 1e-14);

    auto actual = x;
    auto expected = x;
    fast.add_transposed(tiles.data(), some_blocks, sums, actual.data(), ahead);
    slow.add_transposed(tiles.data(), some_blocks, sums, expected.data(), ahead);
    EXPECT_LT(gap(actual, expected), 1e-14);
  }

  template <class Real>
  void compare_selections() {
    const auto values = uniform(entries, 0, 1, 3);
    std::vector<Real> tiles(entries);
    GetParam()->of<Real>().store(values.data(), std::ssize(some_blocks), tiles.data());
    ASSERT_EQ(tiles, std::vector<Real>(values.begin(), values.end()));

    const auto x = uniform(columns, 0, 1, 4);
    const auto y = uniform(columns, 0, 1, 5);
    const auto noise = uniform(columns, 1, 3, 6);
    std::vector<std::int32_t> places(block_count(columns));
    for (Index k = 0; k < std::ssize(places); ++k)
      places[k] = static_cast<std::int32_t>(k * 5 % (columns - tile_width));
    const auto selected = [&](const Routines& routines, Index row) {
      std::vector<std::int32_t> positions(columns);
      positions.resize(routines.of<Real>().select(
          tiles.data(), some_blocks, row,
          {x.data(), 1.5, 0.1, y.data(), 1, noise.data(), places.data()}, positions.data()));
      return positions;
    };
    for (Index row = 0; row < tile_width; ++row) {
      EXPECT_FALSE(selected(plain(), row).empty());
      EXPECT_EQ(selected(*GetParam(), row), selected(plain(), row));
    }
  }
};

TEST_P(Twins, AgreeOnDistancesAndBounds) {
  for (const Index dimension : {1, 3, 11}) {
    const PointCloud x(dense::normal_points(tile_width, dimension, 1));
    const PointCloud y(dense::normal_points(columns, dimension, 2));
    const auto lower = uniform(dimension, -1, 0, 1);
    const auto upper = uniform(dimension, 0, 1, 2);
    const auto slope = uniform(dimension, -2, 2, 3);
    const Box box{lower.data(), upper.data(), slope.data(), 0.7};
    for (const Distance kind : {Distance::squared, Distance::squared_by_product,
                                Distance::euclidean, Distance::cityblock}) {
      std::vector<double> actual(entries);
      std::vector<double> expected(entries);
      GetParam()->distances(kind, x.packed(), y.packed(), some_blocks, actual.data());
      plain().distances(kind, x.packed(), y.packed(), some_blocks, expected.data());
      EXPECT_LT(gap(actual, expected), 1e-13);
      EXPECT_LT(gap(GetParam()->box_bound(kind, x.packed(), box),
                    plain().box_bound(kind, x.packed(), box)),
                1e-13);
    }
  }
}

TEST_P(Twins, AgreeOnProductsInFloatsToTheirPrecision) {
  const PointCloud x(dense::normal_points(tile_width, 20, 1));
  const PointCloud y(dense::normal_points(columns, 20, 2));
  std::vector<double> actual(entries);
  std::vector<double> expected(entries);
  GetParam()->distances(Distance::squared_in_floats, x.packed_with_floats(), y.packed_with_floats(),
                        some_blocks, actual.data());
  plain().distances(Distance::squared, x.packed(), y.packed(), some_blocks, expected.data());
  EXPECT_LT(gap(actual, expected), 1e-6);
}

TEST_P(Twins, AgreeOnExponentialsAndOnWhichTilesAreEmpty) {
  auto costs = uniform(entries, 0, 8, 1);
  std::fill_n(&costs[3 * tile_entries], tile_entries, 50);
  costs[5] = dense::infinity;
  const auto potential = uniform(columns, -1, 1, 2);
  const auto weights = uniform(columns, 0, 1, 3);
  const PerRow peak = plain().peaks(costs.data(), some_blocks, potential.data());
  EXPECT_EQ(GetParam()->peaks(costs.data(), some_blocks, potential.data()), peak);

  for (const bool precise : {false, true}) {
    const auto run = [&](const Routines& routines) {
      std::vector<double> tiles = costs;
      std::vector<Block> blocks = some_blocks;
      RowTotals totals;
      blocks.resize(
          routines.exponentiate({potential.data(), weights.data(), peak, 0.2, 30, precise},
                                tiles.data(), blocks, totals));
      tiles.resize(blocks.size() * tile_entries);
      return std::tuple(tiles, blocks, totals);
    };
    const auto [tiles, blocks, totals] = run(*GetParam());
    const auto [plain_tiles, plain_blocks, plain_totals] = run(plain());
    const double tolerance = precise ? 1e-13 : 1e-7;
    EXPECT_EQ(blocks.size() + 1, some_blocks.size());
    EXPECT_EQ(blocks, plain_blocks);
    EXPECT_LT(gap(tiles, plain_tiles, 1e-300), tolerance);
    EXPECT_LT(gap(totals.sum, plain_totals.sum), tolerance);
    EXPECT_LT(gap(totals.cost, plain_totals.cost), tolerance);
  }
}

TEST_P(Twins, RecoverWhatALargePotentialLosesToRounding) {
  constexpr double large = 0x1p40;
  const std::vector<double> costs = uniform(tile_entries, 0, 1, 1);
  const std::vector<double> potential(tile_width, large);
  const std::vector<double> weights(tile_width, 1);
  PerRow peak;
  peak.fill(large);
  for (const Routines* routines : {GetParam(), &plain()}) {
    std::vector<double> tile = costs;
    std::array<Block, 1> blocks{0};
    RowTotals totals;
    routines->exponentiate({potential.data(), weights.data(), peak, 1, 30, true, true}, tile.data(),
                           blocks, totals);
    for (Index k = 0; k < tile_entries; ++k) EXPECT_NEAR(tile[k], std::exp(-costs[k]), 1e-15);
  }
}

TEST_P(Twins, MarkTheSameEntries) {
  const auto tiles = uniform(entries, 0, 1, 1);
  const PerRow thresholds{-1, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 2};
  std::vector<std::uint64_t> actual(some_blocks.size());
  std::vector<std::uint64_t> expected(some_blocks.size());
  EXPECT_EQ(GetParam()->mark(tiles.data(), thresholds, actual),
            plain().mark(tiles.data(), thresholds, expected));
  EXPECT_EQ(actual, expected);
}

TEST_P(Twins, AgreeOnProducts) {
  compare_products<float>();
  compare_products<double>();
}

TEST_P(Twins, SelectTheSameEntries) {
  compare_selections<float>();
  compare_selections<double>();
}

INSTANTIATE_TEST_SUITE_P(EveryTarget, Twins, testing::ValuesIn(every_target(tuned)));

}  // namespace
}  // namespace sknr::simd
