#include "capi/fixture.hpp"
#include "settings/given_options.hpp"

namespace sknr {
namespace {

using testing::DoubleNear;
using testing::HasSubstr;
using testing::Pointwise;

Range range_of(Vec vector) {
  PetscInt begin = 0;
  PetscInt end = 0;
  check(VecGetOwnershipRange(vector, &begin, &end));
  return {begin, end};
}

TEST_F(CInterface, SolvesADenseCostInTheCallersLayoutAndLeavesItsInputsAlone) {
  const Handle<Mat> dense = matrix(MATDENSE, cost);
  const Handle<Vec> doubled = vector(rows, [](Index i) { return 2 * a(i); });
  const std::vector<double> before = gather(doubled);
  check(SKNRSetCost(sknr, dense));
  check(SKNRSetMarginals(sknr, doubled, nullptr));
  check(SKNRSetOption(sknr, "normalize", "true"));
  expect_solution(cost);

  Vec f = nullptr;
  Vec g = nullptr;
  check(SKNRGetPotentials(sknr, &f, &g));
  EXPECT_EQ(range_of(f).size(), rows.size());
  EXPECT_EQ(range_of(g).size(), columns.size());
  PetscBool same = PETSC_FALSE;
  check(MatEqual(dense, matrix(MATDENSE, cost), &same));
  EXPECT_TRUE(same);
  EXPECT_EQ(gather(doubled), before);
}

TEST_F(CInterface, AnAbsentOrInfiniteEntryIsForbiddenAndAStoredZeroIsNot) {
  const Entry holed = [](Index i, Index j) {
    return (i + j) % 4 == 0 ? INFINITY : (i == j ? 0 : cost(i, j));
  };
  check(SKNRSetWarmStart(sknr, PETSC_FALSE));
  for (const MatType type : {MATAIJ, MATDENSE}) {
    check(SKNRSetCost(sknr, matrix(type, holed)));
    expect_solution(holed);
  }
}

TEST_F(CInterface, SolvesPointsUnderTheChosenMetric) {
  check(SKNRSetPoints(sknr, points(rows, x), points(columns, y)));
  expect_solution(cost);
  check(SKNRSetMetric(sknr, SKNR_METRIC_CITYBLOCK));
  expect_solution([](Index i, Index j) { return std::abs(x(i) - y(j)); });
}

TEST_F(CInterface, ACostFunctionIsAskedOnlyForItsRanksRows) {
  SKNRCostFn* const function = [](PetscInt top, PetscInt bottom, PetscInt left, PetscInt right,
                                  PetscReal* costs, void* context) -> PetscErrorCode {
    const Range own = *static_cast<Range*>(context);
    EXPECT_TRUE(own.begin <= top && bottom <= own.end && 0 <= left && right <= m);
    for (PetscInt i = top; i < bottom; ++i) {
      for (PetscInt j = left; j < right; ++j) *costs++ = cost(i, j);
    }
    return PETSC_SUCCESS;
  };
  check(SKNRSetCostFunction(sknr, rows.size(), columns.size(), function, &rows));
  expect_solution(cost);
}

TEST_F(CInterface, PenaltiesSoftenTheMarginalsAndPetscsInfinityHardensThem) {
  check(SKNRSetCost(sknr, matrix(MATDENSE, cost)));
  check(SKNRSetPenalties(sknr, 0.5, 0.5));
  expect_solution(cost, 0.5);
  check(SKNRSetPenalties(sknr, PETSC_INFINITY, PETSC_INFINITY));
  expect_solution(cost);
}

TEST_F(CInterface, ReportsTheValuesOfThePlan) {
  check(SKNRSetCost(sknr, matrix(MATDENSE, cost)));
  check(SKNRSolve(sknr));
  const Rows plan = reference_plan(cost);
  double transport = 0;
  double entropy = 0;
  for (Index k = 0; k < Index{n} * m; ++k) {
    transport += plan.values[k] * cost(k / m, k % m);
    entropy += plan.values[k] * std::log(plan.values[k] / (a(k / m) * b(k % m)));
  }
  const auto value_of = [&](auto getter) {
    PetscReal value = NAN;
    check(getter(sknr, &value));
    return value;
  };
  EXPECT_NEAR(value_of(SKNRGetTransportCost), transport, 1e-7);
  EXPECT_NEAR(value_of(SKNRGetObjective), transport + epsilon * entropy, 1e-7);
  EXPECT_LE(value_of(SKNRGetMarginalError), 1e-9);
  EXPECT_EQ(value_of(SKNRGetEpsilon), epsilon);
}

TEST_F(CInterface, BothFormsOfThePlanMultiplyRightAndOutliveTheSolver) {
  check(SKNRSetCost(sknr, matrix(MATDENSE, cost)));
  check(SKNRSolve(sknr));
  Mat borrowed = nullptr;
  Handle<Mat> assembled;
  check(SKNRGetPlan(sknr, &borrowed));
  check(SKNRCreateSparsePlan(sknr, 0, assembled.put()));
  const Handle<Mat> kept = Handle<Mat>::share(borrowed);
  sknr = {};

  const Rows plan = reference_plan(cost);
  std::vector<double> pulled(n);
  std::vector<double> pushed(m);
  for (Index k = 0; k < Index{n} * m; ++k) {
    pulled[k / m] += plan.values[k] * y(k % m);
    pushed[k % m] += plan.values[k] * x(k / m);
  }
  for (const Mat form : {kept.get(), assembled.get()}) {
    const Handle<Vec> left = vector(rows, a);
    const Handle<Vec> right = vector(columns, b);
    check(MatMult(form, vector(columns, y), left));
    check(MatMultTranspose(form, vector(rows, x), right));
    EXPECT_THAT(gather(left), Pointwise(DoubleNear(1e-8), pulled));
    EXPECT_THAT(gather(right), Pointwise(DoubleNear(1e-8), pushed));
  }
}

TEST_F(CInterface, TheSparsePlanHoldsJustTheEntriesAboveTheThreshold) {
  check(SKNRSetCost(sknr, matrix(MATDENSE, cost)));
  check(SKNRSolve(sknr));
  for (const double threshold : {1e-3, 1.0}) {
    Handle<Mat> sparse;
    MatInfo info;
    check(SKNRCreateSparsePlan(sknr, threshold, sparse.put()));
    check(MatGetInfo(sparse, MAT_GLOBAL_SUM, &info));
    double above = 0;
    for (const double mass : reference_plan(cost).values) above += mass > threshold ? 1 : 0;
    EXPECT_EQ(info.nz_used, above);
  }
}

TEST_F(CInterface, AChangedCostIsSeenAndReusesThePotentialsAndModes) {
  const Entry moved = [](Index i, Index j) { return std::pow(x(i) * 1.001 - y(j), 2); };
  const Handle<Mat> dense = matrix(MATDENSE, cost);
  check(SKNRSetCost(sknr, dense));
  check(SKNRSetOption(sknr, "method", "sknr"));
  check(SKNRSetOption(sknr, "modes", "4"));
  expect_solution(cost);
  fill(dense, moved);
  expect_solution(moved);
  const PetscInt warm = passes();
  check(SKNRSetWarmStart(sknr, PETSC_FALSE));
  expect_solution(moved);
  EXPECT_LE(2 * warm, passes());
}

TEST_F(CInterface, AnotherLayoutStartsAfresh) {
  check(SKNRSetCost(sknr, matrix(MATDENSE, [](Index, Index) { return 1.0; })));
  check(SKNRSolve(sknr));
  check(SKNRSetMarginals(sknr, nullptr, nullptr));
  check(SKNRSetPoints(sknr, points(world.share(5), x), points(world.share(4), y)));
  ASSERT_EQ(SKNRSolve(sknr), PETSC_SUCCESS) << last_error();
  Vec g = nullptr;
  check(SKNRGetPotentials(sknr, nullptr, &g));
  EXPECT_EQ(range_of(g).size(), world.share(4).size());
}

TEST_F(CInterface, TheSolutionAsAGuessServesOneSolveAndNeedsNoIteration) {
  check(SKNRSetCost(sknr, matrix(MATDENSE, cost)));
  check(SKNRSetWarmStart(sknr, PETSC_FALSE));
  const auto iterations = [&] {
    PetscInt count = -1;
    expect_solution(cost);
    check(SKNRGetIterationNumber(sknr, &count));
    return count;
  };
  const PetscInt cold = iterations();
  Vec g = nullptr;
  check(SKNRGetPotentials(sknr, nullptr, &g));
  check(SKNRSetInitialGuess(sknr, g));
  EXPECT_EQ(iterations(), 0);
  EXPECT_EQ(iterations(), cold);
}

TEST_F(CInterface, NotConvergingIsAReasonAndNotAnError) {
  SKNRConvergedReason reason = SKNR_CONVERGED_TOL;
  const auto solve = [&] {
    EXPECT_EQ(SKNRSolve(sknr), PETSC_SUCCESS) << last_error();
    check(SKNRGetConvergedReason(sknr, &reason));
    return reason;
  };
  // The first 12 targets need 12/17 of the mass, and the only source that reaches them has less.
  check(SKNRSetCost(sknr, matrix(MATAIJ, [](Index i, Index j) {
                      return i > 0 && j < 12 ? INFINITY : cost(i, j);
                    })));
  EXPECT_EQ(solve(), SKNR_DIVERGED_INFEASIBLE);
  check(SKNRSetCost(sknr, matrix(MATDENSE, cost)));
  check(SKNRSetTolerances(sknr, PETSC_DEFAULT, 1));
  EXPECT_EQ(solve(), SKNR_DIVERGED_ITS);
  check(SKNRSetTolerances(sknr, 1e-30, 1000));
  EXPECT_EQ(solve(), SKNR_DIVERGED_PRECISION);
}

TEST_F(CInterface, OptionsUnderItsPrefixReachTheProblemTheSolverAndTheEigensolver) {
  const ReportFile view("view");
  const GivenOptions given(
      "-sknr_tol 1 -a_b_sknr_max_iterations 5000 -a_b_sknr_rho 0.5 -a_b_sknr_metric euclidean "
      "-a_b_sknr_view " +
      view.viewer());
  check(SKNRSetPoints(sknr, points(rows, x), points(columns, y)));
  check(SKNRSetOptionsPrefix(sknr, "a_"));
  check(SKNRAppendOptionsPrefix(sknr, "b_"));
  check(SKNRSetFromOptions(sknr));
  expect_solution([](Index i, Index j) { return std::abs(x(i) - y(j)); }, 0.5);

  PetscReal tolerance = 0;
  PetscInt limit = 0;
  const char* prefix = nullptr;
  EPS eps = nullptr;
  check(SKNRGetTolerances(sknr, &tolerance, &limit));
  EXPECT_EQ(tolerance, 1e-9);
  EXPECT_EQ(limit, 5000);
  check(SKNRGetOptionsPrefix(sknr, &prefix));
  EXPECT_STREQ(prefix, "a_b_");
  check(SKNRGetEPS(sknr, &eps));
  check(EPSGetOptionsPrefix(eps, &prefix));
  EXPECT_STREQ(prefix, "a_b_sknr_");
  sknr = {};
  EXPECT_THAT(view.text(), testing::AllOf(HasSubstr("(a_b_)"), HasSubstr("rho: 0.5,0.5"),
                                          HasSubstr("metric: euclidean"), HasSubstr("23 x 17")));
}

TEST_F(CInterface, TheEigensolverThatItLendsIsTheOneThatRuns) {
  check(SKNRSetMarginals(sknr, nullptr, nullptr));
  check(SKNRSetPoints(sknr, points(world.share(300), x), points(world.share(300), y)));
  check(SKNRSetOption(sknr, "method", "sknr"));
  check(SKNRSetOption(sknr, "modes", "3"));
  EPS eps = nullptr;
  int calls = 0;
  check(SKNRGetEPS(sknr, &eps));
  const auto count = [](EPS, PetscInt, PetscInt, PetscScalar*, PetscScalar*, PetscReal*, PetscInt,
                        void* context) -> PetscErrorCode {
    ++*static_cast<int*>(context);
    return PETSC_SUCCESS;
  };
  check(EPSMonitorSet(eps, count, &calls, nullptr));
  check(SKNRSolve(sknr));
  EXPECT_GT(calls, 0);
}

TEST_F(CInterface, MonitorsRunUntilCancelledAndTheirContextsAreDestroyedOnce) {
  struct Log {
    std::vector<double> errors;
    int destroyed = 0;
  } log;
  SKNRMonitorFn* const record = [](SKNR, PetscInt, PetscReal, PetscReal error,
                                   void* context) -> PetscErrorCode {
    static_cast<Log*>(context)->errors.push_back(error);
    return PETSC_SUCCESS;
  };
  SKNRContextDestroyFn* const destroy = [](void** context) -> PetscErrorCode {
    ++static_cast<Log*>(*context)->destroyed;
    return PETSC_SUCCESS;
  };
  check(SKNRSetCost(sknr, matrix(MATDENSE, cost)));
  check(SKNRMonitorSet(sknr, record, &log, destroy));
  check(SKNRSolve(sknr));
  const std::vector<double> errors = log.errors;
  ASSERT_GT(errors.size(), 1);
  EXPECT_GT(errors.front(), 1e-9);
  EXPECT_LE(errors.back(), 1e-9);

  check(SKNRMonitorCancel(sknr));
  check(SKNRSolve(sknr));
  EXPECT_EQ(log.errors, errors);
  EXPECT_EQ(log.destroyed, 1);
  check(SKNRMonitorSet(sknr, record, &log, destroy));
  sknr = {};
  EXPECT_EQ(log.destroyed, 2);
}

TEST_F(CInterface, ReferencesAreCountedAndGivenBack) {
  const Handle<Mat> dense = matrix(MATDENSE, cost);
  check(SKNRSetCost(sknr, dense));
  SKNR second = Handle<SKNR>::share(sknr).release();
  check(SKNRDestroy(&second));
  EXPECT_EQ(second, nullptr);
  expect_solution(cost);

  sknr = {};
  PetscInt references = 0;
  check(PetscObjectGetReference(dense.base(), &references));
  EXPECT_EQ(references, 1);
}

}  // namespace
}  // namespace sknr
