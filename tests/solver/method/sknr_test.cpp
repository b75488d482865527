// The paper's claims about Algorithm 1, on its Gaussian problem.
#include <gmock/gmock.h>

#include <cmath>

#include "harness/dense.hpp"

namespace sknr::dense {
namespace {

class SkNr : public testing::Test {
 protected:
  Coupling solved(Method method, Index modes, bool keep_modes = false) const {
    Coupling coupling = solve({.cost = point_cost(x_, y_), .epsilon = 0.0625},
                              {.tolerance = 1e-11,
                               .method = method,
                               .modes = modes,
                               .keep_modes = keep_modes,
                               .schedule = Vector{1, 0.5, 0.25, 0.125}});
    EXPECT_LE(error_of(coupling, distances(x_, y_)), 1e-11);
    return coupling;
  }

  static Index last_iterations(const Coupling& coupling) {
    return coupling.summary().stages.back().iterations;
  }

  /// The factor by which an iteration shrinks the error, over the last third of the last stage.
  static double rate(const Coupling& coupling) {
    const std::vector<Progress>& history = coupling.summary().history;
    const Index span = last_iterations(coupling) / 3;
    return std::pow(history.rbegin()[1].marginal_error / history.rbegin()[1 + span].marginal_error,
                    1.0 / span);
  }

  const Rows x_ = normal_points(200, 2, 1);
  const Rows z_ = normal_points(400, 2, 2);
  const Rows y_ = tabulate(400, 2, [&](Index j, Index k) {
    return 4 + (k == 0 ? z_.row(j)[0] : 0.6 * z_.row(j)[1] - 0.8 * z_.row(j)[0]);
  });
};

TEST_F(SkNr, ThirtyModesNeedUnderATenthOfSinkhornsIterations) {
  EXPECT_LT(10 * last_iterations(solved(Method::sknr, 30)), last_iterations(solved(Method::sk, 0)));
}

TEST_F(SkNr, ZeroModesIsSinkhorn) {
  const Coupling without = solved(Method::sknr, 0);
  const Coupling sinkhorn = solved(Method::sk, 0);
  EXPECT_EQ(without.summary().passes, sinkhorn.summary().passes);
  EXPECT_EQ(l1_distance(without.target_potential(), sinkhorn.target_potential()), 0);
}

TEST_F(SkNr, TheRateIsThatOfTheFirstModeLeft) {
  const Coupling answer = solved(Method::sknr, 30);
  const Coupling warmer = solve({.cost = answer.cost(), .epsilon = 0.125});
  for (const Index modes : {0, 4, 10}) {
    Solver solver(MPI_COMM_WORLD, {.tolerance = 1e-11, .method = Method::sknr, .modes = modes});
    Start start = warmer.as_start();
    start.target_modes = solver.spectrum(answer, modes).target_modes;
    const Coupling coupling = solver.solve({.cost = answer.cost(), .epsilon = 0.0625}, start);
    const double rho = solver.spectrum(answer, modes + 1).rho.back();
    EXPECT_NEAR(std::log(rate(coupling)) / std::log(rho * rho), 1, 0.15) << modes << " modes";
  }
}

TEST_F(SkNr, KeptModesNeedOneEigensolveAndStillHelp) {
  const Coupling kept = solved(Method::sknr, 30, true);
  const std::vector<Stage>& stages = kept.summary().stages;
  EXPECT_GT(stages.front().eigen_passes, 0);
  for (const Stage& stage : std::span(stages).subspan(1)) EXPECT_EQ(stage.eigen_passes, 0);
  EXPECT_LT(5 * last_iterations(kept), last_iterations(solved(Method::sk, 0)));
}

TEST_F(SkNr, TheSemiDualNeverFalls) {
  const Coupling coupling = solved(Method::sknr, 10);
  const std::vector<Progress>& history = coupling.summary().history;
  for (std::size_t k = 1; k < history.size(); ++k) {
    if (history[k].iteration == 0) continue;
    EXPECT_GE(history[k].objective, history[k - 1].objective - 1e-12) << k;
  }
  EXPECT_GT(coupling.summary().stages.back().newton_accepted, 0);
}

}  // namespace
}  // namespace sknr::dense
