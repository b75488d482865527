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

class Clusters : public testing::Test {
 protected:
  const Rows points_ = cloud_with_outliers();
  const Ordering ordering_{cluster_order(world(), points_)};
  const PointCloud cloud_{points_, ordering_};
  const Vector weights_ = random_weights(points_.rows, 2);
  const Clustering clustering_{cloud_.packed(), weights_};
};

TEST_F(Clusters, TheTreeIsTheSameOnAnyRanks) {
  EXPECT_EQ(cluster_order(world(), points_), cluster_order(Communicator(PETSC_COMM_SELF), points_));
}

TEST_F(Clusters, OutliersStayApart) {
  const Groups clusters = clustering_.widest_first(40);
  ASSERT_LE(clusters.size(), 40);
  ASSERT_GT(clusters.size(), 20);
  for (const Index outlier : {100, 200, 300}) {
    const Index position = ordering_.position(outlier);
    EXPECT_THAT(clusters.starts, testing::IsSupersetOf({position, position + 1}));
  }
}

TEST_F(Clusters, TheCentreOfMassStays) {
  const Groups clusters = clustering_.widest_first(40);
  const Rows centres = clustering_.centres(clusters);
  const Vector totals = clusters.merging().sums(weights_);
  double moment = 0;
  for (Index p = 0; p < cloud_.size(); ++p) moment += weights_[p] * cloud_.coordinate(p, 1);
  for (Index k = 0; k < centres.rows; ++k) moment -= totals[k] * centres.row(k)[1];
  EXPECT_NEAR(moment, 0, 1e-12);
}

TEST_F(Clusters, EachIsSplitToItsOwnShare) {
  const Groups coarse{{0, 256, 500}};
  const Groups fine = clustering_.refined(coarse, Vector{0.02, 0.6});
  const Vector totals = fine.merging().sums(weights_);
  Index second = 0;
  for (Index k = 0; k < fine.size(); ++k) {
    const Index parent = fine[k].begin / 256;
    second += parent;
    if (fine[k].size() == 1) continue;
    EXPECT_LE(totals[k], (parent == 0 ? 0.02 : 0.6) * coarse.merging().sums(weights_)[parent]);
  }
  EXPECT_LT(2 * second, fine.size() - second);
}

}  // namespace
}  // namespace sknr::dense
