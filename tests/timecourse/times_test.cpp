#include "timecourse/times.hpp"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "sknr/error.hpp"

namespace sknr::timecourse {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using testing::ThrowsMessage;

TEST(Times, AreNumbersOrTheNumberInSharedText) {
  EXPECT_THAT(read_times({"7", " 7.5", "1e1", "\u22122"}), ElementsAre(7, 7.5, 10, -2));
  EXPECT_THAT(read_times({"E6.5", "E7", "E6.5"}), ElementsAre(6.5, 7, 6.5));
  EXPECT_THAT(read_times({"day 10", "day 3"}), ElementsAre(10, 3));
  EXPECT_THAT(read_times({".5 h", "12 h"}), ElementsAre(0.5, 12));
  EXPECT_THAT(read_times({"day.3", "day.10"}), ElementsAre(3, 10));
  EXPECT_THAT(read_times({"10x_day3_rep1", "10x_day04_rep1"}), ElementsAre(3, 4));
}

TEST(Times, TakeAHyphenForASignUnlessItJoinsEveryNumberToItsWord) {
  EXPECT_THAT(read_times({"day-3", "day-10"}), ElementsAre(3, 10));
  EXPECT_THAT(read_times({"D-1", "D0", "D+2"}), ElementsAre(-1, 0, 2));
  EXPECT_THAT(read_times({"day -3", "day -1"}), ElementsAre(-3, -1));
  EXPECT_THAT(read_times({"-3h", "-1h"}), ElementsAre(-3, -1));
}

TEST(Times, AreRefusedWhereTheyCouldBeMisread) {
  const std::vector<io::Names> doubtful{
      {"7", "7_5"},     {"7_5", "7_25"},    {"E7_5", "E8_5"}, {"E6,5", "E7,5"},
      {"1h15", "1h30"}, {"12h", "2d"},      {"E18.5", "P0"},  {"D3", "iPSC"},
      {"1", "inf"},     {"d1_r1", "d2_r2"}, {"0-2h", "2-4h"}, {"2024-01-31", "2024-03-31"}};
  for (const io::Names& labels : doubtful) {
    EXPECT_THAT([&] { read_times(labels); }, ThrowsMessage<InputError>(HasSubstr("such as 7.5")))
        << labels.back();
  }
}

TEST(Times, AreFoundByNumberByLabelAndInSinglePrecision) {
  const std::vector<double> singles{6.1F, 7.3F};
  EXPECT_EQ(find_time(singles, {}, "7.3"), 1);
  const std::vector<double> times{6.1, 7.3};
  const io::Names labels{"E6.1", "E7.3"};
  EXPECT_EQ(find_time(times, labels, "7.300000190734863"), 1);
  EXPECT_EQ(find_time(times, labels, "E7.30"), 1);
  for (const char* other : {"7.3000001", "P7.3", "E8", ""}) {
    EXPECT_THAT([&] { find_time(times, labels, other); },
                ThrowsMessage<InputError>(HasSubstr("the times are '6.1', '7.3'")));
  }
}

}  // namespace
}  // namespace sknr::timecourse
