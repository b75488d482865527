// When a stage stops and builds, with Sinkhorn's step standing in for the method.
#include "solver/continuation/stage.hpp"

#include <gmock/gmock.h>

#include <algorithm>
#include <array>

#include "harness/dense.hpp"
#include "solver/input/setup.hpp"

namespace sknr::dense {
namespace {

/// Says that there is an imbalance until it has taken so many steps.
class Imbalanced : public Iteration {
 public:
  explicit Imbalanced(Index steps) : steps_left_(steps) {}
  void restart(SemiDual& /*dual*/, const Stage& /*stage*/) override { ++kernels; }
  Iterate step(SemiDual& dual, const Iterate& x, double /*goal*/, Stage& /*stage*/) override {
    --steps_left_;
    return dual.move(x, dual.sinkhorn_direction(x));
  }
  [[nodiscard]] bool has_imbalance(SemiDual& /*dual*/, const Iterate& /*x*/) override {
    return steps_left_ > 0;
  }

  int kernels = 0;

 private:
  Index steps_left_;
};

Stage solved_stage(const Rows& costs, const StageSpec& spec, Iteration& method) {
  Meter meter;
  const sknr::Setup setup = set_up({.cost = matrix_cost(costs), .epsilon = spec.epsilon}, meter);
  KernelFactory kernels(1 << 20, meter);
  MonitorRequests requests;
  SemiDual dual(setup.level, spec.epsilon, kernels, requests);
  Truncation truncation(true);
  Stage stage;
  const Outcome outcome = run_stage({dual, method, truncation, stage}, spec,
                                    Vector(setup.level.cost->own_columns().size()), 1000,
                                    [](const Iterate& /*x*/) { return true; });
  EXPECT_EQ(outcome.reason, Reason::converged);
  return stage;
}

Index iterations(Index imbalanced_steps, double final_tolerance) {
  const StageSpec spec{
      .epsilon = 0.2, .tolerance = 1e-2, .final_tolerance = final_tolerance, .inexact = true};
  const Rows costs = distances(normal_points(30, 2, 1), normal_points(40, 2, 2));
  Imbalanced method(imbalanced_steps);
  return solved_stage(costs, spec, method).iterations;
}

/// The right half of the columns must rise by 9, to draw on the first third of the rows. The second
/// third has the cost `far` there, and the last third goes nowhere else.
int kernels_built(double far) {
  Rows costs = Rows::zeros(24, 16);
  for (Index i = 0; i < costs.rows; ++i) {
    const double right = std::array{9.0, far, -60.0}[i / 8];
    std::ranges::fill(costs.row(i).last(8), right);
  }
  Imbalanced method(0);
  solved_stage(costs, {.epsilon = 1, .tolerance = 1e-9, .final_tolerance = 1e-9}, method);
  return method.kernels;
}

TEST(InexactStage, GoesOnForAFewStepsWhileThereIsAnImbalance) {
  const Index usual = iterations(0, 1e-9);
  EXPECT_EQ(iterations(usual + 3, 1e-9), usual + 3);
  EXPECT_EQ(iterations(1000, 1e-9), usual + 10);
}

TEST(InexactStage, StopsAtTheFinalToleranceEvenSo) {
  EXPECT_EQ(iterations(1000, 1e-2), iterations(0, 1e-2));
}

TEST(ExactStage, BuildsAgainOnlyIfDroppedEntriesHaveGrownToMatter) {
  EXPECT_EQ(kernels_built(14), 2);
  EXPECT_EQ(kernels_built(24), 1);
}

}  // namespace
}  // namespace sknr::dense
