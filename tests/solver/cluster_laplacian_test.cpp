// The thinned links between clusters against all of them.
#include "solver/cluster_laplacian.hpp"

#include <gmock/gmock.h>

#include <numeric>

#include "solver/setup.hpp"
#include "support/dense.hpp"

namespace sknr::dense {
namespace {

// Rows that are all alike have the same hubs, and each reaches more clusters than a hub may keep.
TEST(ClusterLinks, ThinningLeavesLightClustersTheirWeight) {
  constexpr Index rows = 64;
  constexpr Index count = 600;
  constexpr Index light = count / 2;
  Vector weights(count);
  for (Index j = 0; j < count; ++j) weights[j] = j < light ? 1 : static_cast<double>(j);
  const Rows costs = Rows::zeros(rows, count);
  Meter meter;
  const sknr::Setup setup = set_up(
      {matrix_cost(costs), my_part(random_weights(rows, 1)), my_part(weights), true, 1.0}, meter);
  Kernel kernel(1 << 24, meter);
  Ballot ballot;
  SemiDual dual(setup.level, 1, kernel, ballot);
  const Iterate x = dual.anchor(Vector(count), {});
  const Hessian hessian(dual, x, 0);
  Vector labels(count);
  std::iota(labels.begin(), labels.end(), 0);

  const Rows all = dense_cluster_links(hessian, labels, count);
  const std::vector<std::vector<Entry>> thinned = sparse_cluster_links(hessian, labels, count);
  double expected = 0;
  double found = 0;
  for (Index hub = light; hub < count; ++hub) {
    EXPECT_LT(std::ssize(thinned[hub]), light);
    for (Index k = 0; k < light; ++k) expected += all.row(hub)[k];
    for (const auto [cluster, weight] : thinned[hub]) found += cluster < light ? weight : 0;
  }
  EXPECT_NEAR(kernel.comm().sum(found) / kernel.comm().sum(expected), 1, 0.1);
}

}  // namespace
}  // namespace sknr::dense
