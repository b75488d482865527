// When an inexact stage stops, with Sinkhorn's step standing in for the method.
#include "solver/continuation/stage.hpp"

#include <gmock/gmock.h>

#include "harness/dense.hpp"
#include "solver/input/setup.hpp"

namespace sknr::dense {
namespace {

/// Says that there is an imbalance until it has taken so many steps.
class Imbalanced : public Iteration {
 public:
  explicit Imbalanced(Index steps) : steps_left_(steps) {}
  void restart(SemiDual& /*dual*/, const Stage& /*stage*/) override {}
  Iterate step(SemiDual& dual, const Iterate& x, double /*goal*/, Stage& /*stage*/) override {
    --steps_left_;
    return dual.move(x, dual.sinkhorn_direction(x));
  }
  [[nodiscard]] bool has_imbalance(SemiDual& /*dual*/, const Iterate& /*x*/) override {
    return steps_left_ > 0;
  }

 private:
  Index steps_left_;
};

Index iterations(Index imbalanced_steps, double final_tolerance) {
  const StageSpec spec{
      .epsilon = 0.2, .tolerance = 1e-2, .final_tolerance = final_tolerance, .inexact = true};
  const Rows costs = distances(normal_points(30, 2, 1), normal_points(40, 2, 2));
  Meter meter;
  const sknr::Setup setup = set_up({.cost = matrix_cost(costs), .epsilon = spec.epsilon}, meter);
  KernelFactory kernels(1 << 20, meter);
  MonitorRequests requests;
  SemiDual dual(setup.level, spec.epsilon, kernels, requests);
  Imbalanced method(imbalanced_steps);
  Truncation truncation(true);
  Stage stage;
  const Outcome outcome = run_stage({dual, method, truncation, stage}, spec,
                                    Vector(setup.level.cost->own_columns().size()), 1000,
                                    [](const Iterate& /*x*/) { return true; });
  EXPECT_EQ(outcome.reason, Reason::converged);
  return stage.iterations;
}

TEST(InexactStage, GoesOnForAFewStepsWhileThereIsAnImbalance) {
  const Index usual = iterations(0, 1e-9);
  EXPECT_EQ(iterations(usual + 3, 1e-9), usual + 3);
  EXPECT_EQ(iterations(1000, 1e-9), usual + 10);
}

TEST(InexactStage, StopsAtTheFinalToleranceEvenSo) {
  EXPECT_EQ(iterations(1000, 1e-2), iterations(0, 1e-2));
}

}  // namespace
}  // namespace sknr::dense
