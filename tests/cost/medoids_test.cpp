#include <gmock/gmock.h>

#include "cost/coarsening.hpp"
#include "harness/dense.hpp"

namespace sknr {
namespace {

TEST(Medoids, IncludeTheOutliersAndAreRowsOfTheMatrix) {
  Rows points = dense::normal_points(500, 2, 1);
  for (const Index k : {1, 2, 3}) points.row(100 * k)[k % 2] = 1000.0 * k;
  const Rows costs = dense::distances(points, dense::normal_points(45, 2, 3));
  const Cost cost = dense::matrix_cost(costs);
  const dense::Vector a = dense::my_part(dense::random_weights(costs.rows, 2));
  const auto coarsening = cost.data().coarsening(a, {}, 1);
  const auto [part, weights, merged] = coarsening->coarse(coarsening->coarsest(40, 10));
  EXPECT_LE(part->rows(), 40);
  EXPECT_EQ(part->columns(), costs.columns);
  EXPECT_TRUE(merged.is_identity());
  EXPECT_NEAR(part->comm().sum(accurate_sum(weights)), 1, 1e-14);

  std::vector<Index> own;
  for (Index row = 0; row < part->own_rows().size(); ++row) {
    std::array<double, tile_entries> tile{};
    part->local()->fill(Panel::of({row, row + 1}), std::array<Block, 1>{2}, 0, tile.data());
    for (Index i = 0; i < costs.rows; ++i) {
      if (tile[0] == costs.row(i)[2 * tile_width]) own.push_back(i);
    }
  }
  const std::vector<Index> rows = part->comm().concatenate(own);
  EXPECT_EQ(std::ssize(rows), part->rows());
  EXPECT_THAT(rows, testing::IsSupersetOf({100, 200, 300}));
}

}  // namespace
}  // namespace sknr
