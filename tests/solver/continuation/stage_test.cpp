// When a loose stage stops, with Sinkhorn's step standing in for the method.
#include "solver/continuation/stage.hpp"

#include <gmock/gmock.h>

#include "harness/dense.hpp"
#include "solver/input/setup.hpp"

namespace sknr::dense {
namespace {

/// Says that it is travelling until it has taken so many steps.
class Traveller : public Iteration {
 public:
  explicit Traveller(Index steps) : steps_left_(steps) {}
  void restart(SemiDual& /*dual*/, const Stage& /*stage*/) override {}
  Iterate step(SemiDual& dual, const Iterate& x, double /*goal*/, Stage& /*stage*/) override {
    --steps_left_;
    return dual.move(x, dual.sinkhorn_direction(x));
  }
  [[nodiscard]] bool travelling(SemiDual& /*dual*/, const Iterate& /*x*/) override {
    return steps_left_ > 0;
  }

 private:
  Index steps_left_;
};

Index iterations(Index travelling_steps, double final_tolerance) {
  const Rung rung{
      .epsilon = 0.2, .tolerance = 1e-2, .final_tolerance = final_tolerance, .loose = true};
  const Rows costs = distances(normal_points(30, 2, 1), normal_points(40, 2, 2));
  Meter meter;
  const sknr::Setup setup = set_up({.cost = matrix_cost(costs), .epsilon = rung.epsilon}, meter);
  Kernel kernel(1 << 20, meter);
  Ballot ballot;
  SemiDual dual(setup.level, rung.epsilon, kernel, ballot);
  Traveller traveller(travelling_steps);
  Trust trust({});
  Stage stage;
  const Outcome outcome =
      StageRun(dual, traveller, trust, rung, stage).run(Vector(40), 1000, [](const Iterate& /*x*/) {
        return true;
      });
  EXPECT_EQ(outcome.reason, Reason::converged);
  return stage.iterations;
}

TEST(LooseStage, GoesOnForAFewStepsWhilePotentialsTravel) {
  const Index usual = iterations(0, 1e-9);
  EXPECT_EQ(iterations(usual + 3, 1e-9), usual + 3);
  EXPECT_EQ(iterations(1000, 1e-9), usual + 10);
}

TEST(LooseStage, StopsAtTheFinalToleranceEvenSo) {
  EXPECT_EQ(iterations(1000, 1e-2), iterations(0, 1e-2));
}

}  // namespace
}  // namespace sknr::dense
