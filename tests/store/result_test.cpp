#include "store/result.hpp"

#include "fixture.hpp"
#include "io/atomic_file.hpp"
#include "store/fingerprint.hpp"

namespace sknr::store {
namespace {

namespace fs = std::filesystem;
using testing::DoubleNear;
using testing::Pointwise;

class Result : public StoreTest {
 protected:
  Coupling solve_into(const fs::path& out) {
    const LoadedProblem loaded = load();
    Solver solver(comm.get());
    Coupling coupling = solver.solve(loaded.problem);
    write_result(out, coupling,
                 {.provenance = loaded.provenance, .spectrum = solver.spectrum(coupling, 2)});
    return coupling;
  }

  void expect_plan_of(const Coupling& expected, const fs::path& out) const {
    const Range own = expected.cost().local_sources();
    EXPECT_THAT(open_result(comm, out).coupling.plan(own).values,
                Pointwise(DoubleNear(1e-14), expected.plan(own).values));
  }
};

TEST_F(Result, IsReadWithoutItsInputs) {
  const Coupling coupling = solve_into(folder / "out");
  on_root([&] { fs::remove_all(folder / "data"); });
  const StoredResult stored = read_result(comm, folder / "out");

  EXPECT_TRUE(std::ranges::equal(stored.source_potential, coupling.source_potential()));
  EXPECT_TRUE(std::ranges::equal(stored.target_potential, coupling.target_potential()));
  const Summary& summary = coupling.summary();
  EXPECT_EQ(stored.summary.objective, summary.objective);
  EXPECT_EQ(stored.summary.stages.back().passes, summary.stages.back().passes);
  EXPECT_EQ(stored.summary.history.size(), summary.history.size());
  EXPECT_EQ(stored.summary.history.back().objective, summary.history.back().objective);
  EXPECT_EQ(stored.rho.source, coupling.rho().source);
  EXPECT_EQ(stored.rho.target, Penalties::hard);
  EXPECT_EQ(stored.spectrum.value_or(Spectrum{}).rho.size(), 2);
  EXPECT_THAT([&] { open_result(comm, folder / "out"); }, refuses("x.npy"));
}

TEST_F(Result, OpensAsTheSameCouplingAfterMovingAloneOrWithItsInputs) {
  const Coupling coupling = solve_into(folder / "out");
  expect_plan_of(coupling, folder / "out");
  on_root([&] {
    fs::create_directory(folder / "moved");
    fs::rename(folder / "out", folder / "moved/out");
  });
  expect_plan_of(coupling, folder / "moved/out");
  on_root([&] { fs::rename(folder / "data", folder / "moved/data"); });
  expect_plan_of(coupling, folder / "moved/out");
}

TEST_F(Result, NoticesAChangedInputOrPotential) {
  solve_into(folder / "out");
  save("b.npy", wave(targets, 1, 4));
  EXPECT_THAT([&] { open_result(comm, folder / "out"); }, refuses("b.npy has changed"));
  io::write_npy(comm, folder / "out/f.npy", wave(sources, 1, 1));
  EXPECT_THAT([&] { read_result(comm, folder / "out"); }, refuses("f.npy has changed"));
  on_root([&] { io::write_file(folder / "out/summary.json", "{\"format_version\": 1, \"n\""); });
  EXPECT_THAT([&] { read_result(comm, folder / "out"); }, refuses("summary.json: it is damaged"));
}

TEST_F(Result, KeepsInputsThatHaveNoFileEvenWhenWrittenOverItself) {
  const Rows costs = wave(sources, targets, 1);
  const Coupling coupling =
      Solver(comm.get()).solve({.cost = Cost::from_matrix(comm.get(), costs), .epsilon = 0.5});
  write_result(folder / "out", coupling);
  EXPECT_THAT([&] { open_result(comm, folder / "out"); }, refuses("records no inputs"));

  write_result(folder / "out", coupling, {.kept_inputs = {{Input::cost, costs}}});
  const OpenedResult opened = open_result(comm, folder / "out");
  write_result(folder / "out", opened.coupling, {.provenance = opened.inputs.provenance});
  expect_plan_of(coupling, folder / "out");
}

TEST_F(Result, HasOneFingerprintForACostWhetherItIsHeldOrStreamed) {
  files.locations = {{Input::cost, {save("C.npy", wave(sources, targets, 1))}}};
  const LoadedProblem held = load_problem(comm, files, {});
  const LoadedProblem streamed = load_problem(comm, files, {}, {.memory = 1});
  EXPECT_THAT(streamed.accounts.front(), testing::HasSubstr("streamed"));
  EXPECT_NE(held.accounts, streamed.accounts);
  EXPECT_EQ(held.provenance.fingerprints, streamed.provenance.fingerprints);
}

TEST_F(Result, TakesWeightsThatCountTheirRowsUnlessThePointsHaveThoseNumbersElsewhere) {
  const auto write = [&](Input input, const char* name, const char* text) {
    on_root([&] { io::write_file(folder / name, text); });
    files.locations[input] = {folder / name};
  };
  write(Input::source_weights, "a.csv", ",mass\n0,0.2\n1,0.3\n2,0.5\n");
  write(Input::source, "x.csv", "id,u,v\np,0.5,1\nq,1.5,2\nr,2.5,3\n");
  EXPECT_EQ(load().problem.cost.sources(), 3);
  write(Input::source, "x.csv", "id,u,v\n0,0.5,1\n2,1.5,2\n1,2.5,3\n");
  EXPECT_THAT([&] { (void)load(); }, refuses("row 1 is named '1'"));
}

// The expected text is the formula of docs/results.md, worked out with Python's integers.
TEST_F(Result, FingerprintsFollowTheStoredFormatOnAnyNumberOfRanks) {
  const std::vector<double> values{1, 2, 3, 4, 5, 6};
  const Range own = comm.share(3);
  EXPECT_EQ(fingerprint(comm, RowsView{own.size(), 2, values.data() + 2 * own.begin}),
            "3180bfb4668f5027");
}

}  // namespace
}  // namespace sknr::store
