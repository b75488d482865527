#include <gmock/gmock.h>

#include <cmath>

#include "cost/point_cost.hpp"
#include "harness/dense.hpp"

namespace sknr::dense {
namespace {

constexpr Index n = 203;
constexpr Index m = 1501;
constexpr Index dimension = 12;

/// Ten groups along a line.
Rows groups(Index count, unsigned seed, double scale) {
  Rows points = normal_points(count, dimension, seed);
  for (Index i = 0; i < count; ++i) points.row(i)[0] += 20.0 * (i % 10);
  for (double& value : points.values) value *= scale;
  return points;
}

/// The potential of target j is offset + swing × sin(j). Every third target has no weight.
struct Search {
  double window;
  double offset = 0;
  double swing = window;
  SiftMemory* memory = nullptr;
};

/// Checks that the screen misses no entry within the window, and returns the part of the tiles that
/// it selects.
double selected_part(const Rows& x, const Rows& y, Metric metric, const Search& search) {
  const double window = search.window;
  const Cost cost = point_cost(x, y, metric);
  const CostData& data = cost.data();
  const Rows costs = distances(x, y, metric);
  const Vector rows = data.sources().input_indices();
  const Vector columns = world().concatenate(data.targets().input_indices());
  Vector potential(m);
  Vector scores(m);
  for (Index j = 0; j < m; ++j) {
    potential[j] = search.offset + search.swing * std::sin(j);
    scores[j] = j % 3 == 0 ? -infinity : potential[j] - window / 2;
  }
  const Vector own_potential = own_part(potential, data.targets().layout);
  const Vector own_scores = own_part(scores, data.targets().layout);
  const Reach reach{own_potential, own_scores, window, search.memory};
  const std::shared_ptr<const LocalCost> local = data.local({}, &reach);
  const std::unique_ptr<Screen> screen = local->screen(reach);

  Index missed = 0;
  double selected = 0;
  std::vector<Block> blocks;
  for_each_panel(*local, [&](const Panel& panel) {
    screen->select(panel, blocks);
    selected += std::ssize(blocks);
    std::vector<bool> has(simd::block_count(m));
    for (const Block block : blocks) has[local->exchange()->blocks()[block]] = true;
    for (const Index i : panel.rows) {
      const auto cost_to = [&](Index j) {
        return costs.row(std::lround(rows[i]))[std::lround(columns[j])];
      };
      double peak = -infinity;
      for (Index j = 0; j < m; ++j) peak = std::max(peak, scores[j] - cost_to(j));
      for (Index j = 0; j < m; ++j)
        missed += potential[j] - cost_to(j) >= peak - window && !has[j / tile_width] ? 1 : 0;
    }
  });
  EXPECT_EQ(missed, 0);
  return world().sum(selected) / (simd::block_count(n) * simd::block_count(m));
}

TEST(Sifting, KeepsFewTilesButAllInReachForEveryMetricAndScale) {
  for (const Metric metric : {Metric::squared_euclidean, Metric::euclidean, Metric::cityblock}) {
    for (const double scale : {1e-60, 1.0, 1e60}) {
      const double unit = metric == Metric::squared_euclidean ? scale * scale : scale;
      EXPECT_LT(selected_part(groups(n, 1, scale), groups(m, 2, scale), metric, {unit}), 0.3);
    }
  }
}

TEST(Sifting, AllowsForRoundingThatDwarfsTheWindow) {
  Rows x = groups(n, 1, 1e-3);
  Rows y = groups(m, 2, 1e-3);
  for (Rows* points : {&x, &y}) {
    for (Index i = 0; i < points->rows; ++i) points->row(i)[1] += i % 2 == 0 ? 1e3 : -1e3;
  }
  selected_part(x, y, Metric::squared_euclidean, {1e-6});
  selected_part(x, y, Metric::euclidean, {1e-6});
  selected_part(groups(n, 1, 1), groups(m, 2, 1), Metric::squared_euclidean, {1, 1e9});
}

TEST(Sifting, AnOutlierWidensOnlyItsOwnTests) {
  Rows y = groups(m, 2, 1);
  y.row(7)[3] = 1e8;
  EXPECT_LT(selected_part(groups(n, 1, 1), y, Metric::squared_euclidean, {1}), 0.3);
}

TEST(Sifting, TakesEverythingWhenMostIsInReach) {
  EXPECT_EQ(selected_part(groups(n, 1, 1), groups(m, 2, 1), Metric::squared_euclidean, {1e5}), 1);
}

class Remembering : public testing::Test {
 protected:
  double part(Search search) {
    search.memory = &memory_;
    return selected_part(groups(n, 1, 1), groups(m, 2, 1), Metric::squared_euclidean, search);
  }

  SiftMemory memory_;
};

TEST_F(Remembering, OneSiftServesNearbyPotentialsAndOtherWindows) {
  const double first = part({.window = 5});
  const auto depths = memory_.depths;
  EXPECT_EQ(part({.window = 5, .offset = 1e6}), first);
  EXPECT_LT(part({.window = 1, .swing = -10}), 0.3);
  EXPECT_GE(part({.window = 30}), first);
  EXPECT_EQ(memory_.depths, depths);
}

TEST_F(Remembering, FarPotentialsGetANewSift) {
  part({.window = 5});
  const auto depths = memory_.depths;
  part({.window = 5, .swing = 1e4});
  EXPECT_NE(memory_.depths, depths);
}

TEST_F(Remembering, PanelsShareTheirDepthsWhenMemoryIsShort) {
  const double alone = part({.window = 5});
  memory_ = {.spare_bytes = 400 - SiftMemory::bytes_per_row * std::ssize(memory_.rows)};
  EXPECT_GT(part({.window = 5}), alone);
}

}  // namespace
}  // namespace sknr::dense
