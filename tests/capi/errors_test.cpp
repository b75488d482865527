// Most of the bad arguments here are bad on the last rank alone.
#include "capi/fixture.hpp"

namespace sknr {
namespace {

using testing::HasSubstr;

class CErrors : public CInterface {
 protected:
  CErrors() { check(SKNRSetCost(sknr, dense)); }

  /// After whatever went wrong, the same object still solves the same problem.
  void TearDown() override { expect_solution(cost); }

  static void expect_error(PetscErrorCode code, PetscErrorCode expected, const char* words) {
    EXPECT_EQ(code, expected) << words;
    EXPECT_THAT(last_error(), HasSubstr(words));
  }

  bool last = world.rank() == world.size() - 1;
  Handle<Mat> dense = matrix(MATDENSE, cost);
};

TEST_F(CErrors, ANullArgument) {
  Mat plan = nullptr;
  expect_error(SKNRSolve(nullptr), PETSC_ERR_ARG_NULL, "SKNR is NULL");
  expect_error(SKNRSetCost(sknr, last ? nullptr : dense.get()), PETSC_ERR_ARG_NULL, "cost is NULL");
  expect_error(SKNRSetCostFunction(sknr, 1, 1, nullptr, nullptr), PETSC_ERR_ARG_NULL, "function");
  expect_error(SKNRSetOption(sknr, "tol", last ? nullptr : "1"), PETSC_ERR_ARG_NULL, "value");
  check(SKNRSolve(sknr));
  expect_error(SKNRGetPlan(sknr, last ? nullptr : &plan), PETSC_ERR_ARG_NULL, "plan");
  expect_error(SKNRGetObjective(sknr, nullptr), PETSC_ERR_ARG_NULL, "result");
}

TEST_F(CErrors, AnObjectOfAnotherClass) {
  const Handle<Vec> weights = vector(rows, a);
  expect_error(SKNRSetCost(sknr, reinterpret_cast<Mat>(weights.get())), PETSC_ERR_ARG_WRONG,
               "wrong kind");
  expect_error(SKNRSolve(reinterpret_cast<SKNR>(weights.get())), PETSC_ERR_ARG_WRONG,
               "not an SKNR");
}

TEST_F(CErrors, RanksThatDisagree) {
  if (world.size() == 1) return;
  Handle<Mat> own;
  const Handle<Vec> weights = vector(rows, a);
  check(MatCreateSeqDense(MPI_COMM_SELF, n, m, nullptr, own.put()));
  expect_error(SKNRSetCost(sknr, last ? own : dense), PETSC_ERR_ARG_NOTSAMECOMM, "communicator");
  expect_error(SKNRSetEpsilon(sknr, last ? 1 : 2), PETSC_ERR_ARG_WRONG, "same on every rank");
  expect_error(SKNRSetTolerances(sknr, 1, last ? 1 : 2), PETSC_ERR_ARG_WRONG, "same on every rank");
  expect_error(SKNRSetMarginals(sknr, last ? nullptr : weights.get(), nullptr), PETSC_ERR_ARG_NULL,
               "source marginal");
}

TEST_F(CErrors, ABadSetting) {
  expect_error(SKNRSetOption(sknr, "speed", "high"), PETSC_ERR_ARG_WRONG, "no such setting");
  expect_error(SKNRSetOption(sknr, "method", "lp"), PETSC_ERR_ARG_WRONG, "auto|sknr|sk");
  expect_error(SKNRSetEpsilon(sknr, NAN), PETSC_ERR_ARG_WRONG, "epsilon");
  expect_error(SKNRSetOptionsPrefix(sknr, "-ot_"), PETSC_ERR_ARG_WRONG, "hyphen");
  check(SKNRSetEpsilon(sknr, 0));
  expect_error(SKNRSolve(sknr), PETSC_ERR_ARG_WRONG, "epsilon");
  check(SKNRSetEpsilon(sknr, epsilon));
}

TEST_F(CErrors, CallsOutOfOrder) {
  Handle<SKNR> empty;
  Vec f = nullptr;
  SKNRConvergedReason reason = SKNR_CONVERGED_TOL;
  check(SKNRCreate(MPI_COMM_WORLD, empty.put()));
  expect_error(SKNRSolve(empty), PETSC_ERR_ORDER, "SKNRSetCost");
  expect_error(SKNRGetPotentials(sknr, &f, nullptr), PETSC_ERR_ORDER, "SKNRSolve");
  check(SKNRGetConvergedReason(sknr, &reason));
  EXPECT_EQ(reason, SKNR_CONVERGED_ITERATING);
}

TEST_F(CErrors, ANanInTheCostLeavesNoStaleResult) {
  check(SKNRSolve(sknr));
  fill(dense, [](Index i, Index j) { return i == n - 1 && j == 2 ? NAN : cost(i, j); });
  expect_error(SKNRSolve(sknr), PETSC_ERR_ARG_WRONG, "row 22, column 2");
  PetscReal value = 0;
  expect_error(SKNRGetTransportCost(sknr, &value), PETSC_ERR_ORDER, "no result");
  fill(dense, cost);
}

TEST_F(CErrors, AVecInAnotherLayout) {
  const Handle<Vec> longer = vector({0, columns.size() + (last ? 1 : 0)}, b);
  check(SKNRSetInitialGuess(sknr, longer));
  expect_error(SKNRSolve(sknr), PETSC_ERR_ARG_SIZ, "initial guess");
  check(SKNRSetInitialGuess(sknr, nullptr));
  check(SKNRSetMarginals(sknr, nullptr, longer));
  expect_error(SKNRSolve(sknr), PETSC_ERR_ARG_SIZ, "target marginal");
  check(SKNRSetMarginals(sknr, vector(rows, a), nullptr));
}

TEST_F(CErrors, ARemedyNamesTheOptionWithItsPrefix) {
  check(SKNRSetOptionsPrefix(sknr, "ot_"));
  check(SKNRSetMarginals(sknr, vector(rows, a), vector(columns, [](Index) { return 9.0; })));
  expect_error(SKNRSolve(sknr), PETSC_ERR_ARG_WRONG, "use -ot_sknr_normalize to");
  check(SKNRSetMarginals(sknr, vector(rows, a), vector(columns, b)));
}

TEST_F(CErrors, ANegativeThreshold) {
  Handle<Mat> plan;
  check(SKNRSolve(sknr));
  expect_error(SKNRCreateSparsePlan(sknr, -1, plan.put()), PETSC_ERR_ARG_OUTOFRANGE, "threshold");
}

TEST_F(CErrors, ACostFunctionThatFails) {
  SKNRCostFn* const function = [](PetscInt top, PetscInt bottom, PetscInt left, PetscInt right,
                                  PetscReal* costs, void*) -> PetscErrorCode {
    std::fill_n(costs, (bottom - top) * (right - left), 1);
    return bottom == n ? PETSC_ERR_USER : PETSC_SUCCESS;
  };
  check(SKNRSetCostFunction(sknr, rows.size(), columns.size(), function, nullptr));
  expect_error(SKNRSolve(sknr), PETSC_ERR_USER, "cost function");
  check(SKNRSetCost(sknr, dense));
}

TEST_F(CErrors, AMonitorThatFailsKeepsTheBestIterate) {
  SKNRMonitorFn* const monitor = [](SKNR, PetscInt, PetscReal, PetscReal,
                                    void* fails) -> PetscErrorCode {
    return *static_cast<bool*>(fails) ? PETSC_ERR_USER : PETSC_SUCCESS;
  };
  SKNRConvergedReason reason = SKNR_CONVERGED_ITERATING;
  check(SKNRMonitorSet(sknr, monitor, &last, nullptr));
  expect_error(SKNRSolve(sknr), PETSC_ERR_USER, "monitor");
  check(SKNRGetConvergedReason(sknr, &reason));
  EXPECT_EQ(reason, SKNR_DIVERGED_INTERRUPTED);
  check(SKNRMonitorCancel(sknr));
}

TEST_F(CErrors, AMonitorThatChangesItsOwnSolver) {
  SKNRMonitorFn* const monitor = [](SKNR self, PetscInt, PetscReal, PetscReal, void*) {
    return SKNRDestroy(&self);
  };
  check(SKNRMonitorSet(sknr, monitor, nullptr, nullptr));
  EXPECT_EQ(SKNRSolve(sknr), PETSC_ERR_ARG_WRONGSTATE);
  check(SKNRMonitorCancel(sknr));
}

}  // namespace
}  // namespace sknr
