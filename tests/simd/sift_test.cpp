#include "simd/sift.hpp"

#include "simd/twins.hpp"

namespace sknr::simd {
namespace {

TEST(DepthCode, RoundsDownByAThirtySecondAtMost) {
  for (const float depth : uniform<float>(1000, 0, DepthCode::deepest, 1)) {
    const float coded = DepthCode::depth(DepthCode::of(depth));
    EXPECT_LE(coded, depth + 1e-6F * (1 + depth));
    EXPECT_GE(coded, depth - (1 + depth) / 32);
  }
  EXPECT_EQ(DepthCode::of(-5), 0);
  EXPECT_EQ(DepthCode::of(INFINITY), 255);
}

/// Sixteenths, whose sums are exact in any order.
std::vector<float> sixteenths(Index count, unsigned seed) {
  std::vector<float> values = uniform<float>(count, -32, 32, seed);
  for (float& value : values) value = std::round(value) / 16;
  return values;
}

TEST(Sift, TwinsFindTheSamePeaksAndDepths) {
  constexpr Index groups = 5;
  const Sieve shape{.dimension = 7};
  const std::vector<float> rows = sixteenths(shape.dimension * tile_width, 1);
  std::vector<float> columns = sixteenths(groups * shape.group_size(), 2);
  for (Index j = 0; j < groups * group_blocks * tile_width; ++j) {
    float* upper =
        &columns[j / (group_blocks * tile_width) * shape.group_size() +
                 shape.place(j % tile_width, shape.dimension) + j / tile_width % group_blocks];
    // No two columns tie for a peak, and one block is empty.
    upper[group_blocks] = upper[0] - static_cast<float>(j + 1) * 0x1p-18F;
    if (j / tile_width == 20) upper[0] = upper[group_blocks] = -INFINITY;
  }
  for (Sift* tuned : every_target(tuned_sift)) {
    for (const Distance kind : {Distance::squared, Distance::euclidean, Distance::cityblock}) {
      Sieve fast{rows.data(), shape.dimension, 4};
      fast.margin.fill(0.125);
      fast.peak.fill(-100);
      Sieve slow = fast;
      std::vector<std::uint8_t> actual(groups * group_blocks);
      std::vector<std::uint8_t> expected(actual.size());
      tuned(kind, fast, columns.data(), actual);
      plain_sift()(kind, slow, columns.data(), expected);
      EXPECT_EQ(actual, expected);
      EXPECT_THAT(actual, testing::Contains(0));
      EXPECT_THAT(actual, testing::Contains(testing::AllOf(testing::Gt(30), testing::Lt(255))));
      EXPECT_EQ(actual[20], 255);
      EXPECT_EQ(fast.peak, slow.peak);
      EXPECT_EQ(fast.witnesses, slow.witnesses);
    }
  }
}

}  // namespace
}  // namespace sknr::simd
