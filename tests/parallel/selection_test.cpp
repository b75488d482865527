#include "parallel/selection.hpp"

#include <gmock/gmock.h>

#include <algorithm>
#include <cmath>

#include "harness/dense.hpp"

namespace sknr::dense {
namespace {

TEST(Selection, FindsWhatSortingWouldAmongManyTies) {
  for (const Index size : {1, 300, 50000}) {
    Vector values = normal_points(size, 1, 1).values;
    for (double& value : values) value = std::round(value * 20);
    const Vector own = my_part(values);
    std::ranges::sort(values, std::greater());
    for (const Index position : {Index{0}, size / 7, size / 2, size - 1}) {
      EXPECT_EQ(nth_largest(world(), own, position), values[position]);
    }
  }
}

TEST(Selection, TakesListsThatOneRankHoldsOrNone) {
  std::vector<Keyed> items;
  for (Index k = 0; k < 5000 && world().rank() == world().size() - 1; ++k)
    items.push_back({0, 4999 - k});
  EXPECT_EQ(select(world(), {{}, {items, 5000, 1234}}).back().id, 1234);
}

}  // namespace
}  // namespace sknr::dense
