#include "parallel/index_map.hpp"

#include <gmock/gmock.h>

#include "harness/dense.hpp"

namespace sknr::dense {
namespace {

using testing::ElementsAre;

TEST(IndexMap, CarriesValuesBothWaysAcrossRanks) {
  const Layout items = Layout::of(world(), world().share(5).size());
  const Layout images = Layout::of(world(), world().share(3).size());
  const IndexMap map(images, converted<Index>(own_part(Vector{2, 1, 2, 1, 0}, items)));
  const Vector values = own_part(Vector{1, 2, 5, 4, 7}, items);
  EXPECT_THAT(world().concatenate(map.sums(values)), ElementsAre(7, 6, 6));
  EXPECT_THAT(world().concatenate(map.maxima(values)), ElementsAre(7, 4, 5));
  EXPECT_THAT(world().concatenate(map.means(values, own_part(Vector{3, 0, 1, 0, 2}, items))),
              ElementsAre(7, 3, 2));

  const Rows pairs = map.fetch(own_rows({3, 2, {1, 10, 2, 20, 3, 30}}, images));
  EXPECT_THAT(world().concatenate(pairs.values), ElementsAre(3, 30, 2, 20, 3, 30, 2, 20, 1, 10));
  EXPECT_THAT(world().concatenate(map.sums(pairs).values), ElementsAre(1, 10, 4, 40, 6, 60));
}

TEST(IndexMap, IsTheIdentityOnlyIfItIsOnEveryRank) {
  const Layout layout = Layout::of(world(), 2);
  std::vector<Index> images = indices(layout.own());
  EXPECT_TRUE(IndexMap(layout, images).is_identity());
  if (world().is_root()) std::swap(images[0], images[1]);
  EXPECT_FALSE(IndexMap(layout, images).is_identity());
}

TEST(Layout, AnEvenOneIsInWholeUnitsAndLeavesOutRanksThatWouldGetTooFew) {
  const Layout wide = Layout::even(world(), 100000);
  EXPECT_EQ(wide.own().begin % wide.unit(), 0);
  EXPECT_NEAR(wide.own().size() * world().size(), 100000, 4000);
  EXPECT_EQ(Layout::even(world(), 100, 64).range(0).size(), 100);
}

}  // namespace
}  // namespace sknr::dense
