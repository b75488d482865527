#include "cost/delegates.hpp"

#include <gmock/gmock.h>

#include "harness/dense.hpp"

namespace sknr {
namespace {

TEST(Delegates, IncludeTheOutliersAndAreRowsOfTheMatrix) {
  Rows points = dense::normal_points(500, 2, 1);
  for (const Index k : {1, 2, 3}) points.row(100 * k)[k % 2] = 1000.0 * k;
  const Rows costs = dense::distances(points, dense::normal_points(45, 2, 3));
  const Cost cost = dense::matrix_cost(costs);
  const RowProfiles profiles(cost.data(), dense::random_weights(costs.rows, 2));
  const Groups clusters = profiles.clustering().widest_first(40);
  std::vector<Index> rows;
  double mass = 0;
  for (const Delegate delegate : profiles.delegates(clusters)) {
    rows.push_back(delegate.row);
    mass += clusters.totals(profiles.weights())[delegate.cluster];
  }
  EXPECT_LE(rows.size(), 40U);
  EXPECT_THAT(rows, testing::IsSupersetOf({100, 200, 300}));
  EXPECT_NEAR(mass, 1, 1e-14);

  const auto part = some_rows({std::make_shared<Cost>(cost), &cost.data()}, rows);
  EXPECT_EQ(part->comm().sum(part->own_rows().size()), std::ssize(rows));
  for_each_panel(part->own_rows(), [&](const Panel& panel) {
    std::array<double, tile_entries> tile{};
    part->fill(panel, std::array<Block, 1>{2}, 0, tile.data());
    for (Index i = 0; i < panel.count; ++i) {
      EXPECT_EQ(tile[i * tile_width], costs.row(rows[panel.rows[i]])[2 * tile_width]);
    }
  });
}

}  // namespace
}  // namespace sknr
