#include "geometry/duplicates.hpp"

#include <gmock/gmock.h>

#include <cmath>

#include "harness/dense.hpp"

namespace sknr::dense {
namespace {

using testing::ElementsAre;

TEST(Duplicates, AreFoundAcrossRanks) {
  const Rows distinct = normal_points(37, 3, 1);
  const Rows points = tabulate(500, 3, [&](Index i, Index k) { return distinct.row(i % 37)[k]; });
  const Duplicates duplicates = find_duplicates(world(), points);
  for (Index i = 0; i < points.rows; ++i) EXPECT_EQ(duplicates.image(i), i % 37);
}

TEST(Duplicates, MustBeEqualInEveryBitButTheSignOfZero) {
  EXPECT_FALSE(find_duplicates(world(), Rows{2, 2, {1, 2, 1, std::nextafter(2.0, 3.0)}}).any());
  EXPECT_FALSE(find_duplicates(world(), Rows{2, 2, {1, 2, 2, 1}}).any());
  EXPECT_EQ(find_duplicates(world(), Rows{2, 2, {0.0, 2, -0.0, 2}}).image(1), 0);
}

TEST(Duplicates, CarryValuesBothWays) {
  const Duplicates duplicates({0, 1, 0, 1, 2});
  const Vector values{1, 2, 5, 4, 7};
  EXPECT_THAT(duplicates.sums(values), ElementsAre(6, 6, 7));
  EXPECT_THAT(duplicates.means(values, Vector{3, 0, 1, 0, 2}), ElementsAre(2, 3, 7));
  EXPECT_THAT(duplicates.expanded({1, 2, 3}), ElementsAre(1, 2, 1, 2, 3));
}

}  // namespace
}  // namespace sknr::dense
