#include "geometry/merging.hpp"

#include <gmock/gmock.h>

namespace sknr {
namespace {

using testing::ElementsAre;
using Vector = std::vector<double>;

TEST(Merging, CarriesValuesBothWays) {
  const Merging merging({0, 1, 0, 1, 2});
  const Vector values{1, 2, 5, 4, 7};
  EXPECT_THAT(merging.sums(values), ElementsAre(6, 6, 7));
  EXPECT_THAT(merging.means(values, Vector{3, 0, 1, 0, 2}), ElementsAre(2, 3, 7));
  EXPECT_THAT(merging.expanded({1, 2, 3}), ElementsAre(1, 2, 1, 2, 3));
}

}  // namespace
}  // namespace sknr
