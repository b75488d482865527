#include "sknr/settings.hpp"

#include <gmock/gmock.h>

#include <cmath>
#include <random>

#include "sknr/error.hpp"

namespace sknr {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using testing::ThrowsMessage;

class Settings : public testing::Test {
 protected:
  void set(std::string_view name, std::string_view text) {
    find_setting(name)->set("--" + std::string(name), text, problem, options);
  }
  std::string show(std::string_view name) { return find_setting(name)->show(problem, options); }

  Problem problem;
  Options options;
};

TEST_F(Settings, EachReachesItsOwnField) {
  set("epsilon", "1e-3");
  set("scale", "median");
  set("rho", "1, inf");
  set("normalize", "yes");
  set("tol", "+0.5");
  set("max-iterations", "1e6");
  set("method", "sk");
  set("modes", "7");
  set("keep_modes", "TRUE");
  set("schedule", "1,0.1");
  set("storage", "online");
  set("memory", "1.5G");

  EXPECT_EQ(problem.epsilon, 1e-3);
  EXPECT_EQ(problem.scale, Scale::median);
  EXPECT_EQ(problem.rho.source, 1);
  EXPECT_EQ(problem.rho.target, Penalties::hard);
  EXPECT_TRUE(problem.normalize);
  EXPECT_EQ(options.tolerance, 0.5);
  EXPECT_EQ(options.max_iterations, 1000000);
  EXPECT_EQ(options.method, Method::sk);
  EXPECT_EQ(options.modes, 7);
  EXPECT_TRUE(options.keep_modes);
  EXPECT_THAT(options.schedule, testing::Optional(ElementsAre(1, 0.1)));
  EXPECT_EQ(options.storage, Storage::online);
  EXPECT_EQ(options.memory, 1610612736);
}

TEST_F(Settings, OnePenaltySetsBoth) {
  set("rho", "50");
  EXPECT_EQ(show("rho"), "50,50");
}

TEST_F(Settings, NoScheduleDiffersFromAnAutomaticOne) {
  set("schedule", "none");
  EXPECT_THAT(options.schedule, testing::Optional(testing::IsEmpty()));
  set("schedule", "auto");
  EXPECT_FALSE(options.schedule);
}

TEST_F(Settings, EveryDefaultReadsBack) {
  for (const Setting& setting : settings()) {
    const std::string text = show(setting.name);
    set(setting.name, text);
    EXPECT_EQ(show(setting.name), text);
  }
}

TEST_F(Settings, BadTextIsNamedAndChangesNothing) {
  const std::vector<std::pair<std::string, std::string>> cases{
      {"epsilon", "0,1"},   {"epsilon", "nan"},  {"epsilon", "1e999"},  {"tol", ""},
      {"tol", "1e-3x"},     {"rho", "1,2,3"},    {"schedule", "1,,2"},  {"schedule", "1,"},
      {"modes", "2.5"},     {"modes", "1e30"},   {"method", "SK"},      {"memory", "-1G"},
      {"memory", "8 gigs"}, {"memory", "1e30K"}, {"normalize", "maybe"}};
  for (const auto& entry : cases) {
    const std::string before = show(entry.first);
    EXPECT_THAT([&] { set(entry.first, entry.second); },
                ThrowsMessage<InputError>(testing::AllOf(HasSubstr("--" + entry.first + ": "),
                                                         HasSubstr("'" + entry.second + "'"))));
    EXPECT_EQ(show(entry.first), before);
  }
}

TEST(Names, ABadOneListsTheChoicesAndNoControlCharacter) {
  EXPECT_THAT([] { parse_name<Metric>("l\x1b"); },
              ThrowsMessage<InputError>(testing::StrEq(
                  "expected one of sqeuclidean|euclidean|cityblock|cosine, not 'l?'")));
  EXPECT_EQ(find_setting("tolerance"), nullptr);
}

TEST(Sizes, UnitsArePowersOf1024) {
  EXPECT_EQ(parse_size("4096"), 4096);
  EXPECT_EQ(parse_size("100B"), 100);
  EXPECT_EQ(parse_size("2k"), 2048);
  EXPECT_EQ(parse_size("512 MB"), Index{1} << 29);
  EXPECT_EQ(parse_size("8GiB"), Index{1} << 33);
  EXPECT_EQ(parse_size("1T"), Index{1} << 40);
  EXPECT_EQ(show_size(Index{3} << 29), "1536M");
  EXPECT_EQ(show_size(1025), "1025");
}

TEST(Numbers, ReadBackExactly) {
  std::mt19937_64 random(1);
  for (int trial = 0; trial < 1000; ++trial) {
    const double value = std::exp(std::uniform_real_distribution(-700.0, 700.0)(random));
    EXPECT_EQ(parse_number(show_number(value)), value);
  }
}

}  // namespace
}  // namespace sknr
