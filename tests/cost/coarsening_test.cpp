#include "cost/coarsening.hpp"

#include <gmock/gmock.h>

#include "cost/point_cost.hpp"
#include "support/dense.hpp"

namespace sknr {
namespace {

/// A tight cloud, and three points far from it and from each other.
Rows cloud_with_outliers() {
  Rows points = dense::normal_points(500, 2, 1);
  for (const Index k : {1, 2, 3}) points.row(100 * k)[k % 2] = 1000.0 * k;
  return points;
}

TEST(Coarsening, OutliersStayApartAndTheCentreOfMassStays) {
  const Cost cost = dense::point_cost(cloud_with_outliers(), cloud_with_outliers());
  const PointCloud& cloud = *cost.data().points()->source();
  const dense::Vector weights = dense::random_weights(cloud.size(), 2);
  const Groups clusters = tight_clusters(cloud, 40);
  ASSERT_LE(clusters.size(), 40);
  ASSERT_GT(clusters.size(), 20);
  for (const Index outlier : {100, 200, 300}) {
    const Index position = cost.data().sources().ordering.position(outlier);
    EXPECT_THAT(clusters.starts, testing::IsSupersetOf({position, position + 1}));
  }

  const PointCloud merged = centres(cloud, clusters, weights);
  const dense::Vector totals = clusters.totals(weights);
  double moment = 0;
  for (Index p = 0; p < cloud.size(); ++p) moment += weights[p] * cloud.coordinate(p, 1);
  for (Index k = 0; k < merged.size(); ++k) moment -= totals[k] * merged.coordinate(k, 1);
  EXPECT_NEAR(moment, 0, 1e-12);
}

TEST(Coarsening, DelegatesKeepTheMassAndAreRowsOfTheMatrix) {
  const Rows costs = dense::distances(cloud_with_outliers(), dense::normal_points(45, 2, 3));
  const Cost cost = dense::matrix_cost(costs);
  const Delegates delegates =
      choose_delegates(cost.data(), dense::random_weights(costs.rows, 2), 40);
  EXPECT_LE(delegates.rows.size(), 40U);
  EXPECT_THAT(delegates.rows, testing::IsSupersetOf({100, 200, 300}));
  EXPECT_NEAR(std::reduce(delegates.weights.begin(), delegates.weights.end()), 1, 1e-14);

  const auto part = some_rows({std::make_shared<Cost>(cost), &cost.data()}, delegates.rows);
  EXPECT_EQ(part->comm().sum(part->own_rows().size()), std::ssize(delegates.rows));
  for_each_panel(part->own_rows(), [&](const Panel& panel) {
    std::array<double, tile_entries> tile{};
    part->fill(panel, std::array<Block, 1>{2}, 0, tile.data());
    for (Index i = 0; i < panel.count; ++i) {
      EXPECT_EQ(tile[i * tile_width], costs.row(delegates.rows[panel.rows[i]])[2 * tile_width]);
    }
  });
}

}  // namespace
}  // namespace sknr
