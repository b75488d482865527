// Batches, against the dense solver. Each rank has a batch of its own.
#include "sknr/batch.hpp"

#include <gmock/gmock.h>

#include <atomic>
#include <thread>

#include "harness/case.hpp"
#include "parallel/resources.hpp"
#include "sknr/error.hpp"

namespace sknr::dense {
namespace {

using testing::HasSubstr;
using testing::ThrowsMessage;

Problem alone(const Case& of) {
  return {.cost = Cost::from_points(MPI_COMM_SELF, of.x, of.y, of.metric),
          .source_weights = of.a,
          .target_weights = of.b,
          .epsilon = of.epsilon,
          .rho = of.rho};
}

Batch batch_of(const std::vector<Case>& cases) {
  return {.members = {0, std::ssize(cases)},
          .problem = [&](Index member) { return alone(cases[member]); }};
}

TEST(Batch, MembersOfAnySizeAndKindHaveTheOptimalPlan) {
  std::vector<Case> cases = smooth_cases();
  cases.push_back(clouds("larger", 70, 33, 5, 0.5));
  const std::vector<Coupling> answers =
      solve_batch(batch_of(cases), {.tolerance = 1e-12, .threads = 3});
  ASSERT_EQ(answers.size(), cases.size());
  for (std::size_t k = 0; k < cases.size(); ++k) {
    EXPECT_TRUE(agree(answers[k].plan({0, cases[k].x.rows}), optimal_plan(cases[k]), 1e-10))
        << cases[k].name;
  }
}

TEST(Batch, SpareThreadsGoToTheMembers) {
  const std::vector<Case> cases(2, clouds("pair", 40, 50, 2, 0.5));
  for (const Coupling& answer : solve_batch(batch_of(cases), {.threads = 5})) {
    EXPECT_EQ(answer.summary().threads, 2);
    EXPECT_TRUE(answer.summary().converged());
  }
}

TEST(Batch, MembersShareTheMemory) {
  constexpr Index memory = Index{1} << 40;
  std::vector<Index> shares(8);
  for_each_member({0, 8}, {.memory = memory, .threads = 4}, [&](Index k, const Options& options) {
    shares[k] = available_memory(Communicator(MPI_COMM_SELF), options.memory);
  });
  EXPECT_THAT(shares,
              testing::Each(testing::AllOf(testing::Le(memory / 4), testing::Gt(memory / 5))));
  EXPECT_GT(available_memory(Communicator(MPI_COMM_SELF), memory), memory / 2);
}

TEST(Batch, TheFirstBadMemberIsNamedEvenIfALaterOneFailsSooner) {
  std::atomic<bool> later_failed = false;
  const auto work = [&](Index member, const Options& /*options*/) {
    if (member == 12) {
      later_failed.wait(false);
      throw InputError("first", Input::cost);
    }
    if (member != 15) return;
    later_failed = true;
    later_failed.notify_all();
    throw InputError("later");
  };
  EXPECT_THAT(([&] {
                for_each_member({10, 99}, {.threads = 2}, work);
              }),
              ThrowsMessage<InputError>(HasSubstr("member 12: first")));
}

TEST(Batch, AStopEndsItWithTheMembersThatHadBegun) {
  const std::vector<Case> cases(6, clouds("same", 20, 30, 2, 0.05));
  Batch batch = batch_of(cases);
  batch.monitor = [](Index member, const Progress& /*progress*/) {
    return member == 2 ? Request::stop : Request::proceed;
  };
  const std::vector<Coupling> answers = solve_batch(batch, {.threads = 1});
  ASSERT_EQ(answers.size(), 3);
  EXPECT_TRUE(answers[1].summary().converged());
  EXPECT_EQ(answers[2].summary().reason, Reason::interrupted);
}

TEST(Batch, OnlyTheCallersThreadCallsTheMonitor) {
  const std::vector<Case> cases(20, clouds("same", 20, 30, 2, 0.05));
  Batch batch = batch_of(cases);
  std::atomic<int> strangers = 0;
  batch.monitor = [&, caller = std::this_thread::get_id()](Index, const Progress&) {
    if (std::this_thread::get_id() != caller) ++strangers;
    return Request::proceed;
  };
  EXPECT_EQ(divergence_batch(batch, {.threads = 3}).size(), cases.size());
  EXPECT_EQ(strangers, 0);
}

TEST(Batch, AMemberOnSeveralRanksIsRefused) {
  if (Communicator(MPI_COMM_WORLD).size() == 1) GTEST_SKIP();
  const Problem spread = clouds("spread", 9, 8, 2, 1).problem();
  const Batch batch{.members = {0, 2}, .problem = [&](Index) { return Problem(spread); }};
  EXPECT_THAT([&] { solve_batch(batch, {.threads = 2}); },
              ThrowsMessage<InputError>(HasSubstr("different communicators")));
}

TEST(Batch, AnEmptyOneHasNoAnswers) { EXPECT_TRUE(solve_batch(batch_of({}), {}).empty()); }

}  // namespace
}  // namespace sknr::dense
