#include "sknr/gromov.hpp"

#include "fixture.hpp"
#include "store/checkpoint.hpp"
#include "store/result.hpp"

namespace sknr::store {
namespace {

using testing::DoubleNear;
using testing::Pointwise;

class StoredGromov : public StoreTest {
 protected:
  /// Its arrays are all on the last rank, as any split will do.
  [[nodiscard]] Start state() const {
    const bool is_last = comm.rank() == comm.size() - 1;
    const auto whole = [&](Index rows, Index columns, double seed) {
      std::vector<double> all = comm.concatenate(wave(rows, columns, seed).values);
      return is_last ? Rows{rows, columns, std::move(all)} : Rows{};
    };
    return {.epsilon = 0.25,
            .target_potential = whole(targets, 1, 5).values,
            .gromov = GromovState{whole(2, 3, 6), whole(sources, 1, 7).values,
                                  whole(targets, 1, 8).values, 3, 2, true}};
  }

  Rows x = wave(sources, 2, 1);
  Rows y = wave(targets, 3, 2);
  GromovProblem problem{.source = {.points = x}, .target = {.points = y}, .epsilon = 1};
};

TEST_F(StoredGromov, ResultOpensWithItsPlanItsMapAndItsValues) {
  Solver solver(comm.get());
  const Coupling solved = gromov(solver, problem);
  write_result(folder / "out", solved);
  const Coupling opened = open_result(comm, folder / "out").coupling;

  const Range own = solved.cost().local_sources();
  EXPECT_THAT(opened.plan(own).values, Pointwise(DoubleNear(1e-14), solved.plan(own).values));
  EXPECT_THAT(opened.barycentric_map().values,
              Pointwise(DoubleNear(1e-12), solved.barycentric_map().values));
  EXPECT_NEAR(opened.values().primal, solved.summary().objective, 1e-9);
}

TEST_F(StoredGromov, CheckpointGivesBackTheStateSplitEvenly) {
  const Checkpoint checkpoint(folder, comm, problem, {});
  checkpoint.save(state());
  const Start loaded = checkpoint.load().value_or(Start{});
  const GromovState more = loaded.gromov.value_or(GromovState{});
  EXPECT_EQ(loaded.target_potential, wave(targets, 1, 5).values);
  EXPECT_EQ(more.interaction.columns, 3);
  EXPECT_EQ(more.interaction.values, wave(2, 3, 6).values);
  EXPECT_EQ(more.source_terms, wave(sources, 1, 7).values);
  EXPECT_EQ(more.target_terms, wave(targets, 1, 8).values);
  EXPECT_EQ(more.starts_done, 3);
  EXPECT_EQ(more.best_start, 2);
  EXPECT_TRUE(more.refined);
}

TEST_F(StoredGromov, CheckpointIsOnlyForTheSameInputsAndSettings) {
  Checkpoint(folder, comm, problem, {}).save(state());
  EXPECT_TRUE(Checkpoint(folder, comm, problem, {.tolerance = 1e-3, .max_steps = 5}).load());
  std::vector<GromovProblem> others(6, problem);
  others[0].source = {.matrix = x};
  others[1].target.features = y;
  others[2].cost = x;
  others[3].alpha = 0.25;
  others[4].mass = 1;
  others[5].scale = Scale::mean;
  for (const GromovProblem& other : others) {
    const Checkpoint checkpoint(folder, comm, other, {});
    EXPECT_THAT([&] { static_cast<void>(checkpoint.load()); }, refuses("another problem"));
  }
  const Checkpoint of_a_solve(folder, load());
  EXPECT_THAT([&] { static_cast<void>(of_a_solve.load()); }, refuses("another problem"));
}

TEST_F(StoredGromov, CheckpointIsRefusedIfCutShortOrChangedInAnyWord) {
  const Checkpoint checkpoint(folder, comm, problem, {});
  checkpoint.save(state());
  expect_any_damage_to_be_refused(checkpoint, 14 + 6 + sources + 2 * targets);
}

}  // namespace
}  // namespace sknr::store
