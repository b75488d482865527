#include "cost/column_exchange.hpp"

#include <gmock/gmock.h>

#include "harness/dense.hpp"
#include "parallel/index_map.hpp"

namespace sknr::dense {
namespace {

/// Rank r has every (step × r + 1)th block of 203 columns.
void expect_exchanges(Index step) {
  const Layout layout = Layout::even(world(), 203);
  const auto has = [&](int rank, Index column) { return column / 8 % (step * rank + 1) == 0; };
  std::vector<simd::Block> blocks;
  for (simd::Block block = 0; block < 26; ++block) {
    if (has(world().rank(), 8 * block)) blocks.push_back(block);
  }
  const ColumnExchange exchange(layout, blocks);
  const AlignedVector local = exchange.spread(converted<double>(indices(layout.own())), -1);
  for (Index j = 0; j < std::ssize(local); ++j)
    EXPECT_EQ(local[j], j < exchange.size() ? exchange.global(j) : -1);

  const Vector sums = world().concatenate(exchange.collect(local));
  ASSERT_EQ(sums.size(), 203);
  for (Index j = 0; j < 203; ++j) {
    Index holders = 0;
    for (int rank = 0; rank < world().size(); ++rank) holders += has(rank, j) ? 1 : 0;
    EXPECT_EQ(sums[j], holders * j);
  }
}

TEST(ColumnExchange, CarriesSomeBlocks) { expect_exchanges(2); }
TEST(ColumnExchange, CarriesEveryBlock) { expect_exchanges(0); }

}  // namespace
}  // namespace sknr::dense
