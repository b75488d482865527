#include "geometry/duplicates.hpp"

#include <gmock/gmock.h>

#include <cmath>

#include "harness/dense.hpp"

namespace sknr::dense {
namespace {

std::vector<Index> originals_of(const Rows& points) {
  const Layout layout = Layout::of(world(), world().share(points.rows).size());
  return world().concatenate(find_originals(layout, own_rows(points, layout)));
}

TEST(Duplicates, AreFoundAcrossRanks) {
  const Rows distinct = normal_points(37, 3, 1);
  const std::vector<Index> originals =
      originals_of(tabulate(500, 3, [&](Index i, Index k) { return distinct.row(i % 37)[k]; }));
  for (Index i = 0; i < 500; ++i) EXPECT_EQ(originals[i], i % 37);
}

TEST(Duplicates, MustBeEqualInEveryBitButTheSignOfZero) {
  EXPECT_EQ(originals_of({2, 2, {1, 2, 1, std::nextafter(2.0, 3.0)}})[1], 1);
  EXPECT_EQ(originals_of({2, 2, {1, 2, 2, 1}})[1], 1);
  EXPECT_EQ(originals_of({2, 2, {0.0, 2, -0.0, 2}})[1], 0);
}

}  // namespace
}  // namespace sknr::dense
