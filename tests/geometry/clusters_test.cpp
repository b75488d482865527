#include "geometry/clusters.hpp"

#include <gmock/gmock.h>

#include "cost/point_cloud.hpp"
#include "geometry/cluster_tree.hpp"
#include "harness/dense.hpp"

namespace sknr::dense {
namespace {

/// A tight cloud, and three points far from it and from each other.
Rows cloud_with_outliers() {
  Rows points = normal_points(500, 2, 1);
  for (const Index k : {1, 2, 3}) points.row(100 * k)[k % 2] = 1000.0 * k;
  return points;
}

/// The whole order.
std::vector<Index> order_on(const Communicator& comm, const Rows& points) {
  const auto [ids, sorted] = cluster_order(Layout::even(comm, points.rows), my_rows(points, comm),
                                           indices(comm.share(points.rows)));
  for (Index k = 0; k < sorted.rows; ++k)
    EXPECT_TRUE(std::ranges::equal(sorted.row(k), points.row(ids[k]))) << k;
  return comm.concatenate(ids);
}

TEST(ClusterTree, IsTheSameOnAnyRanksEvenWithTies) {
  const Rows grid =
      tabulate(10007, 3, [](Index i, Index k) { return k == 0 ? i % 23 : i / (23 * k * k) % 19; });
  for (const Rows& points :
       {cloud_with_outliers(), normal_points(9000, 2, 1), grid, normal_points(3, 2, 1)}) {
    EXPECT_EQ(order_on(world(), points), order_on(Communicator(PETSC_COMM_SELF), points));
  }
}

TEST(ClusterTree, SortsALine) {
  const Rows points = normal_points(3001, 1, 1);
  std::vector<Index> sorted = indices({0, points.rows});
  std::ranges::sort(sorted, {}, [&](Index i) { return points.values[i]; });
  EXPECT_EQ(order_on(world(), points), sorted);
}

class Clusters : public testing::Test {
 protected:
  /// Of every point, in the tree's order.
  static Vector cluster_of(const Groups& clusters) {
    return world().concatenate(
        clusters.merging.fetch(converted<double>(indices(clusters.layout.own()))));
  }

  const Rows given_ = cloud_with_outliers();
  const std::vector<Index> order_ = order_on(world(), given_);
  const Rows points_ = tabulate(500, 2, [&](Index p, Index k) { return given_.row(order_[p])[k]; });
  const Layout layout_ = Layout::even(world(), 500);
  const PointCloud cloud_{own_rows(points_, layout_)};
  const Vector weights_ = own_part(random_weights(500, 2), layout_);
  const Clustering clustering_{layout_, cloud_.packed(), weights_, 1};
};

TEST_F(Clusters, AreTheSameOnAnyRanks) {
  const Communicator self(PETSC_COMM_SELF);
  const PointCloud whole(points_);
  const Vector weights = random_weights(500, 2);
  const Groups alone =
      Clustering(Layout::even(self, 500), whole.packed(), weights, 1).widest_first(9);
  EXPECT_EQ(cluster_of(clustering_.widest_first(9)),
            alone.merging.fetch(converted<double>(indices(alone.layout.own()))));
}

TEST_F(Clusters, OutliersStayApart) {
  const Groups clusters = clustering_.widest_first(40);
  ASSERT_LE(clusters.layout.size(), 40);
  ASSERT_GT(clusters.layout.size(), 20);
  const Vector ids = cluster_of(clusters);
  for (const Index outlier : {100, 200, 300}) {
    EXPECT_EQ(std::ranges::count(ids, ids[std::ranges::find(order_, outlier) - order_.begin()]), 1);
  }
}

TEST_F(Clusters, TheCentreOfMassStays) {
  const Groups clusters = clustering_.widest_first(40);
  const Rows centres = clustering_.centres(clusters);
  const Vector totals = clusters.merging.sums(weights_);
  double moment = 0;
  for (Index p = 0; p < cloud_.size(); ++p) moment += weights_[p] * cloud_.coordinate(p, 1);
  for (Index k = 0; k < centres.rows; ++k) moment -= totals[k] * centres.row(k)[1];
  EXPECT_NEAR(world().sum(moment), 0, 1e-12);
}

TEST_F(Clusters, EachIsSplitToItsOwnShare) {
  std::vector<bool> starts;
  for (const Index p : indices(layout_.own())) starts.push_back(p % 256 == 0);
  const Groups coarse(world(), starts, 1);
  const Groups fine = clustering_.refined(coarse, own_part(Vector{0.02, 0.6}, coarse.layout));
  const Vector parents = world().concatenate(coarse.merging.sums(weights_));
  const Vector totals = world().concatenate(fine.merging.sums(weights_));
  const Vector ids = cluster_of(fine);
  for (Index p = 1; p < 500; ++p) {
    if (ids[p] != ids[p - 1]) continue;
    EXPECT_LE(totals[static_cast<Index>(ids[p])], (p < 256 ? 0.02 : 0.6) * parents[p / 256]);
  }
  EXPECT_LT(2 * (ids.back() - ids[255]), ids[256]);
}

}  // namespace
}  // namespace sknr::dense
