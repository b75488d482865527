#include "store/checkpoint.hpp"

#include <fstream>
#include <iterator>

#include "fixture.hpp"
#include "io/atomic_file.hpp"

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
  std::ifstream file(checkpoint.path(), std::ios::binary);
  const std::string whole(std::istreambuf_iterator<char>(file), {});
  ASSERT_EQ(whole.size(), 8 * (7 + 3 * targets));
  for (std::size_t at = 0; at < whole.size(); at += 7) {
    std::string changed = whole;
    changed[at] ^= 0x10;
    for (const std::string& damaged : {changed, whole.substr(0, at)}) {
      on_root([&] { io::write_file(checkpoint.path(), damaged); });
      EXPECT_THAT([&] { static_cast<void>(checkpoint.load()); }, refuses("checkpoint.sknr")) << at;
    }
  }
}

}  // namespace
}  // namespace sknr::store
