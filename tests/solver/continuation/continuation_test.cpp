// What a solve does when a stage makes no progress. A cost that flickers, against the callback's
// contract, brings that about.
#include <gmock/gmock.h>

#include <algorithm>
#include <cmath>

#include "harness/dense.hpp"

namespace sknr::dense {
namespace {

class FlickeringCost : public testing::Test {
 protected:
  /// It flickers at the final epsilon, in the first `stages` stages there.
  Coupling solve_flickering(Index stages) {
    constexpr double epsilon = 0.05;
    const auto entries = [&](Range rows, Range columns, std::span<double> out) {
      auto next = out.begin();
      for (Index i = rows.begin; i < rows.end; ++i) {
        for (Index j = columns.begin; j < columns.end; ++j) {
          *next++ = costs_.row(i)[j] + size_ * std::sin(static_cast<double>(++calls_ * (j + 1)));
        }
      }
    };
    Solver solver(MPI_COMM_WORLD, {.storage = Storage::online});
    solver.set_monitor([&](const Progress& progress) {
      const bool final = progress.epsilon == epsilon;
      if (final && progress.iteration == 0) --stages;
      size_ = final && stages >= 0 ? 1e-4 : 0;
      return Request::proceed;
    });
    const Cost cost = Cost::from_callback(MPI_COMM_WORLD, world().share(costs_.rows).size(),
                                          world().share(costs_.columns).size(), entries);
    return solver.solve({.cost = cost, .epsilon = epsilon});
  }

  static Index backtracks(const Summary& summary) {
    Index count = 0;
    for (std::size_t k = 1; k < summary.stages.size(); ++k) {
      count += summary.stages[k].epsilon > summary.stages[k - 1].epsilon ? 1 : 0;
    }
    return count;
  }

  const Rows costs_ = distances(normal_points(12, 2, 1), normal_points(16, 2, 2));
  double size_ = 0;
  Index calls_ = 0;
};

TEST_F(FlickeringCost, AStalledStageBacktracksToALargerEpsilonAndThenConverges) {
  const Coupling coupling = solve_flickering(1);
  EXPECT_EQ(backtracks(coupling.summary()), 1);
  EXPECT_TRUE(coupling.summary().converged()) << coupling.summary().message;
  EXPECT_LE(error_of(coupling, costs_), 1e-9);
}

TEST_F(FlickeringCost, AfterItsLastBacktrackASolveSaysThatItStalled) {
  const Coupling coupling = solve_flickering(100);
  EXPECT_EQ(backtracks(coupling.summary()), 8);
  EXPECT_EQ(coupling.summary().reason, Reason::stalled);
  EXPECT_THAT(coupling.summary().message, testing::HasSubstr("stopped falling"));
  EXPECT_LT(error_of(coupling, costs_), 1e-2);
}

TEST(WarmStart, WithModesGoesThroughCoarseLevels) {
  const Rows x = normal_points(8000, 2, 1);
  const Rows y = normal_points(8000, 2, 2, 0.5);
  Solver solver(MPI_COMM_WORLD, {.tolerance = 1e-6, .modes = 8});
  const Cost cost = point_cost(x, y);
  const Start start = solver.solve({.cost = cost, .epsilon = 0.12}).as_start();
  ASSERT_EQ(start.target_modes.columns, 8);
  const Summary summary = solver.solve({.cost = cost, .epsilon = 1e-3}, start).summary();
  EXPECT_LT(summary.stages.front().targets, 8000);
  EXPECT_TRUE(summary.converged()) << summary.message;
}

}  // namespace
}  // namespace sknr::dense
