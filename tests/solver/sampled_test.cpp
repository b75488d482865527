#include <gmock/gmock.h>

#include "harness/dense.hpp"
#include "solver/continuation/continuation.hpp"

namespace sknr::dense {
namespace {

class Sampled : public testing::Test {
 protected:
  /// With the thresholds of a problem far larger than its memory.
  [[nodiscard]] Summary expect_solved(const Problem& problem, Options options,
                                      Index length = 128) const {
    const SolverSettings settings{
        .options = std::move(options),
        .thresholds = {.plenty_bytes = 0, .plenty_bytes_per_row = 2000, .sampled_entries = length}};
    Eigensolver eigensolver(world());
    const Coupling coupling(solve_by_continuation(problem, settings, eigensolver, nullptr));
    EXPECT_TRUE(coupling.summary().converged()) << coupling.summary().message;
    EXPECT_LE(error_of(coupling, distances(x_, y_)), coupling.summary().marginal_error + 1e-14);
    return coupling.summary();
  }

  Rows x_ = normal_points(900, 10, 1);
  Rows y_ = normal_points(1100, 10, 2, 0.3);
};

TEST_F(Sampled, AWarmKernelTakesLinearMemoryAndStillGivesNineDigits) {
  const Problem problem{.cost = point_cost(x_, y_), .epsilon = 4};
  const Summary summary = expect_solved(problem, {});
  EXPECT_EQ(summary.storage, Storage::sampled);
  EXPECT_LE(summary.profile.kernel_bytes, (x_.rows / world().size() + 16) * (128 * 8 + 8));
  EXPECT_LT(summary.passes, 150);
  EXPECT_EQ(expect_solved(problem, {.storage = Storage::sparse}).storage, Storage::sparse);
}

TEST_F(Sampled, WeightsOfAnySizeAndPenaltiesAreServed) {
  Vector b = random_weights(y_.rows, 4, 4);
  b[7] = 0;
  const Problem problem{.cost = point_cost(x_, y_),
                        .source_weights = my_part(random_weights(x_.rows, 3, 4)),
                        .target_weights = my_part(b),
                        .epsilon = 2,
                        .rho = {30, 30}};
  EXPECT_EQ(expect_solved(problem, {}).storage, Storage::sampled);
}

TEST_F(Sampled, AColdKernelKeepsItsEntries) {
  EXPECT_EQ(expect_solved({.cost = point_cost(x_, y_), .epsilon = 0.1}, {}).storage,
            Storage::sparse);
}

TEST_F(Sampled, ASampleTooSmallToServeGivesWayToTheEntries) {
  const Summary summary =
      expect_solved({.cost = point_cost(x_, y_), .epsilon = 1}, {.storage = Storage::sampled}, 2);
  EXPECT_NE(summary.storage, Storage::sampled);
}

}  // namespace
}  // namespace sknr::dense
