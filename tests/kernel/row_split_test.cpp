#include "kernel/row_split.hpp"

#include <gmock/gmock.h>

#include <numeric>

#include "cost/point_cost.hpp"
#include "harness/dense.hpp"

namespace sknr::dense {
namespace {

constexpr Index panels = 240;
constexpr Index rows = 8 * panels - 3;

/// The first tenth of the panels have most of the work.
double work_of(Index panel) { return panel < panels / 10 ? 50 : 1; }

void expect_even_split(const FetchLimits& limits) {
  const auto cost =
      PointCost::make(world(), my_rows(normal_points(rows, 2, 1)),
                      my_rows(normal_points(600, 2, 2)), Metric::squared_euclidean, limits);
  const Vector g(cost->own_columns().size());
  const Weights b(world(), Vector(g.size(), 1));
  PanelWorks known{rows};
  for (Index panel = world().rank(); panel < panels; panel += world().size())
    known.panels.push_back({panel, work_of(panel)});
  const std::vector<Index> mine = split_rows({*cost, 1, g, b}, {}, known);

  EXPECT_TRUE(std::ranges::is_sorted(mine));
  std::vector<Index> all = world().concatenate(mine);
  std::ranges::sort(all);
  EXPECT_EQ(all, indices({0, rows}));
  double work = 0;
  for (const Index row : mine) work += work_of(row / 8);
  EXPECT_LT(work, 1.1 * world().sum(work) / world().size());
  EXPECT_LT(std::ssize(mine), 1.1 * rows / world().size());
}

TEST(RowSplit, EvensOutBothTheWorkAndTheRows) { expect_even_split({.points = 0}); }
TEST(RowSplit, DoesSoTooWhenRanksHaveAllTheColumns) { expect_even_split({}); }

TEST(RowSplit, RunsShorterThanAPanelLeaveNoRankIdle) {
  constexpr Index ranks = 64;
  for (const Index count : {64, 512, 1536, 3125}) {
    std::vector<Index> all;
    for (Index rank = 0; rank < ranks; ++rank) {
      const std::vector<Index> mine = deal_in_turn(count, rank, ranks, 16);
      EXPECT_EQ(std::ssize(mine), count / ranks + (rank < count % ranks ? 1 : 0));
      EXPECT_TRUE(std::ranges::is_sorted(mine));
      all.insert(all.end(), mine.begin(), mine.end());
    }
    std::ranges::sort(all);
    EXPECT_EQ(all, indices({0, count}));
  }
}

}  // namespace
}  // namespace sknr::dense
