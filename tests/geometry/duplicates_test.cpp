#include "geometry/duplicates.hpp"

#include <gmock/gmock.h>

#include <cmath>

#include "harness/dense.hpp"

namespace sknr::dense {
namespace {

TEST(Duplicates, AreFoundAcrossRanks) {
  const Rows distinct = normal_points(37, 3, 1);
  const Rows points = tabulate(500, 3, [&](Index i, Index k) { return distinct.row(i % 37)[k]; });
  const Merging duplicates = find_duplicates(world(), points);
  for (Index i = 0; i < points.rows; ++i) EXPECT_EQ(duplicates.image(i), i % 37);
}

TEST(Duplicates, MustBeEqualInEveryBitButTheSignOfZero) {
  EXPECT_FALSE(find_duplicates(world(), Rows{2, 2, {1, 2, 1, std::nextafter(2.0, 3.0)}}).any());
  EXPECT_FALSE(find_duplicates(world(), Rows{2, 2, {1, 2, 2, 1}}).any());
  EXPECT_EQ(find_duplicates(world(), Rows{2, 2, {0.0, 2, -0.0, 2}}).image(1), 0);
}

}  // namespace
}  // namespace sknr::dense
