#include "store/checkpoint.hpp"

#include "fixture.hpp"

namespace sknr::store {
namespace {

class Checkpoints : public StoreTest {
 protected:
  [[nodiscard]] Start state() const {
    return {0.25, wave(targets, 1, 5).values, wave(targets, 2, 6)};
  }
};

TEST_F(Checkpoints, GiveBackTheStateUntilTheyAreDiscarded) {
  const Checkpoint checkpoint(folder / "out", load());
  EXPECT_FALSE(checkpoint.load());
  checkpoint.save(state());
  const Start loaded = checkpoint.load().value_or(Start{});
  EXPECT_EQ(loaded.epsilon, 0.25);
  EXPECT_EQ(loaded.target_potential, state().target_potential);
  EXPECT_EQ(loaded.target_modes.columns, 2);
  EXPECT_EQ(loaded.target_modes.values, state().target_modes.values);

  LoadedProblem other = load();
  other.problem.epsilon = 0.2;
  Checkpoint(folder / "out", other).discard();
  EXPECT_TRUE(checkpoint.load());
  checkpoint.discard();
  comm.barrier();
  EXPECT_FALSE(checkpoint.load());
}

TEST_F(Checkpoints, HoldMoreThanOneRankGathersAtATime) {
  const Checkpoint checkpoint(folder, load());
  const Start large{0.25, wave(targets, 1, 5).values, wave(targets, 450'000, 6)};
  checkpoint.save(large);
  EXPECT_TRUE(checkpoint.load().value_or(Start{}).target_modes.values == large.target_modes.values);
}

TEST_F(Checkpoints, AreRefusedIfCutShortOrChangedInAnyWord) {
  const Checkpoint checkpoint(folder, load());
  checkpoint.save(state());
  expect_any_damage_to_be_refused(checkpoint, 7 + 3 * targets);
}

}  // namespace
}  // namespace sknr::store
