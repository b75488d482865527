/* An application of version 0.1, which uses every name in its sknr.h and every -sknr_ option of an
   SKNR. It must keep compiling and passing as it is. */
#include <math.h>
#include <sknr/sknr.h>
#include <string.h>

#define REQUIRE(condition) PetscCheck(condition, PETSC_COMM_SELF, PETSC_ERR_PLIB, #condition)
#define REQUIRE_NEAR(found, expected) REQUIRE(fabs((found) - (expected)) < 1e-7)

_Static_assert(SKNR_METRIC_SQEUCLIDEAN == 0 && SKNR_METRIC_EUCLIDEAN == 1 &&
                   SKNR_METRIC_CITYBLOCK == 2 && SKNR_METRIC_COSINE == 3,
               "the metrics keep their numbers");
_Static_assert(SKNR_CONVERGED_ITERATING == 0 && SKNR_CONVERGED_TOL == 1 &&
                   SKNR_DIVERGED_ITS == -1 && SKNR_DIVERGED_PRECISION == -2 &&
                   SKNR_DIVERGED_INFEASIBLE == -3 && SKNR_DIVERGED_STALLED == -4 &&
                   SKNR_DIVERGED_INTERRUPTED == -5,
               "the reasons keep their numbers");

enum { N = 6, M = 5 };
static const PetscReal x[N][2] = {{1, 0}, {0.5, 1}, {1, 0}, {2, 0.5}, {-0.5, 1}, {1, 1.5}};
static const PetscReal y[M][2] = {{0, 1}, {1.5, 1}, {1, -0.5}, {1.5, 1}, {2, 2}};
static const PetscReal a[N] = {0.1, 0.2, 0.25, 0.15, 0.05, 0.25};
static const PetscReal b[M] = {0.3, 0.1, 0.2, 0.15, 0.25};

typedef struct {
  SKNRMetric metric;
  PetscReal epsilon, source_rho, target_rho;
} Problem;

static const Problem balanced = {SKNR_METRIC_SQEUCLIDEAN, 0.5, INFINITY, INFINITY};

static PetscReal Cost(SKNRMetric metric, PetscInt i, PetscInt j) {
  const PetscReal *p = x[i], *q = y[j];
  const PetscReal u = p[0] - q[0], v = p[1] - q[1];
  if (metric == SKNR_METRIC_SQEUCLIDEAN) return u * u + v * v;
  if (metric == SKNR_METRIC_EUCLIDEAN) return hypot(u, v);
  if (metric == SKNR_METRIC_CITYBLOCK) return fabs(u) + fabs(v);
  return 1 - (p[0] * q[0] + p[1] * q[1]) / (hypot(p[0], p[1]) * hypot(q[0], q[1]));
}

static PetscErrorCode CostBlock(PetscInt row_begin, PetscInt row_end, PetscInt column_begin,
                                PetscInt column_end, PetscReal costs[], void* metric) {
  for (PetscInt i = row_begin; i < row_end; ++i) {
    for (PetscInt j = column_begin; j < column_end; ++j) {
      *costs++ = Cost(*(SKNRMetric*)metric, i, j);
    }
  }
  return 0;
}

/* From the whole of `values`, without the infinite ones. */
static PetscErrorCode CreateMat(MatType type, PetscInt rows, PetscInt columns,
                                const PetscReal values[], Mat* matrix) {
  PetscInt begin, end;

  PetscFunctionBeginUser;
  PetscCall(MatCreate(PETSC_COMM_WORLD, matrix));
  PetscCall(MatSetSizes(*matrix, PETSC_DECIDE, PETSC_DECIDE, rows, columns));
  PetscCall(MatSetType(*matrix, type));
  PetscCall(MatSetUp(*matrix));
  PetscCall(MatGetOwnershipRange(*matrix, &begin, &end));
  for (PetscInt k = begin * columns; k < end * columns; ++k) {
    if (isinf(values[k])) continue;
    PetscCall(MatSetValue(*matrix, k / columns, k % columns, values[k], INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(*matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*matrix, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(0);
}

static PetscErrorCode CreateVec(PetscInt size, const PetscReal values[], Vec* vector) {
  PetscFunctionBeginUser;
  PetscCall(VecCreateMPI(PETSC_COMM_WORLD, PETSC_DECIDE, size, vector));
  for (PetscInt i = 0; i < size; ++i) PetscCall(VecSetValue(*vector, i, values[i], INSERT_VALUES));
  PetscCall(VecAssemblyBegin(*vector));
  PetscCall(VecAssemblyEnd(*vector));
  PetscFunctionReturn(0);
}

static PetscErrorCode Gather(Vec vector, PetscInt size, PetscReal whole[]) {
  PetscInt begin, end;

  PetscFunctionBeginUser;
  PetscCall(PetscArrayzero(whole, size));
  PetscCall(VecGetOwnershipRange(vector, &begin, &end));
  for (PetscInt i = begin; i < end; ++i) PetscCall(VecGetValues(vector, 1, &i, whole + i));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, whole, (int)size, MPIU_REAL, MPI_SUM, PETSC_COMM_WORLD));
  PetscFunctionReturn(0);
}

/* A solver with the points and the weights. */
static PetscErrorCode CreateSolver(SKNR* sknr) {
  Mat source, target;
  Vec source_weights, target_weights;

  PetscFunctionBeginUser;
  PetscCall(CreateMat(MATDENSE, N, 2, (const PetscReal*)x, &source));
  PetscCall(CreateMat(MATDENSE, M, 2, (const PetscReal*)y, &target));
  PetscCall(CreateVec(N, a, &source_weights));
  PetscCall(CreateVec(M, b, &target_weights));
  PetscCall(SKNRCreate(PETSC_COMM_WORLD, sknr));
  PetscCall(SKNRSetPoints(*sknr, source, target));
  PetscCall(SKNRSetMarginals(*sknr, source_weights, target_weights));
  PetscCall(SKNRSetEpsilon(*sknr, balanced.epsilon));
  PetscCall(MatDestroy(&source));
  PetscCall(MatDestroy(&target));
  PetscCall(VecDestroy(&source_weights));
  PetscCall(VecDestroy(&target_weights));
  PetscFunctionReturn(0);
}

static PetscReal Kl(PetscReal p, PetscReal q) { return p * log(p / q) - p + q; }

/* Checks that `plan` is `expected` without the entries up to `threshold`, by both products. */
static PetscErrorCode CheckPlan(Mat plan, PetscReal expected[N][M], PetscReal threshold) {
  PetscReal forward[N], backward[M];
  Vec left, right, product;

  PetscFunctionBeginUser;
  PetscCall(CreateVec(N, a, &left));
  PetscCall(CreateVec(M, b, &right));
  PetscCall(VecDuplicate(left, &product));
  PetscCall(MatMult(plan, right, product));
  PetscCall(Gather(product, N, forward));
  PetscCall(MatMultTranspose(plan, left, right));
  PetscCall(Gather(right, M, backward));
  for (int i = 0; i < N; ++i) {
    for (int j = 0; j < M; ++j) {
      if (expected[i][j] <= threshold) continue;
      forward[i] -= expected[i][j] * b[j];
      backward[j] -= expected[i][j] * a[i];
    }
    REQUIRE_NEAR(forward[i], 0);
  }
  for (int j = 0; j < M; ++j) REQUIRE_NEAR(backward[j], 0);
  PetscCall(VecDestroy(&left));
  PetscCall(VecDestroy(&right));
  PetscCall(VecDestroy(&product));
  PetscFunctionReturn(0);
}

/* The plan of f and g is optimal if its marginals are a exp(-f / rho1) and b exp(-g / rho2). */
static PetscErrorCode SolveAndCheck(SKNR sknr, Problem problem) {
  PetscReal f[N], g[M], plan[N][M], rows[N] = {0}, columns[M] = {0}, cost = 0, terms = 0, found;
  SKNRConvergedReason reason;
  Vec source_potential, target_potential;
  Mat matrix;

  PetscFunctionBeginUser;
  PetscCall(SKNRSolve(sknr));
  PetscCall(SKNRGetConvergedReason(sknr, &reason));
  REQUIRE(reason == SKNR_CONVERGED_TOL);
  PetscCall(SKNRGetPotentials(sknr, &source_potential, &target_potential));
  PetscCall(Gather(source_potential, N, f));
  PetscCall(Gather(target_potential, M, g));
  for (int i = 0; i < N; ++i) {
    for (int j = 0; j < M; ++j) {
      const PetscReal c = Cost(problem.metric, i, j);
      plan[i][j] = a[i] * b[j] * exp((f[i] + g[j] - c) / problem.epsilon);
      rows[i] += plan[i][j];
      columns[j] += plan[i][j];
      cost += c * plan[i][j];
      terms += problem.epsilon * Kl(plan[i][j], a[i] * b[j]);
    }
    REQUIRE_NEAR(rows[i], a[i] * exp(-f[i] / problem.source_rho));
    if (!isinf(problem.source_rho)) terms += problem.source_rho * Kl(rows[i], a[i]);
  }
  for (int j = 0; j < M; ++j) {
    REQUIRE_NEAR(columns[j], b[j] * exp(-g[j] / problem.target_rho));
    if (!isinf(problem.target_rho)) terms += problem.target_rho * Kl(columns[j], b[j]);
  }

  PetscCall(SKNRGetEpsilon(sknr, &found));
  REQUIRE_NEAR(found, problem.epsilon);
  PetscCall(SKNRGetTransportCost(sknr, &found));
  REQUIRE_NEAR(found, cost);
  PetscCall(SKNRGetObjective(sknr, &found));
  REQUIRE_NEAR(found, cost + terms);
  PetscCall(SKNRGetMarginalError(sknr, &found));
  REQUIRE(0 <= found && found <= 1e-9);
  PetscCall(SKNRGetPlan(sknr, &matrix));
  PetscCall(CheckPlan(matrix, plan, 0));
  PetscCall(SKNRCreateSparsePlan(sknr, 0.01, &matrix));
  PetscCall(CheckPlan(matrix, plan, 0.01));
  PetscCall(MatDestroy(&matrix));
  PetscFunctionReturn(0);
}

static PetscErrorCode EveryKindOfCostIsSolved(void) {
  SKNRMetric metric = SKNR_METRIC_CITYBLOCK;
  SKNRCostFn* const function = CostBlock;
  const MatType types[] = {MATDENSE, MATAIJ};
  PetscReal costs[N * M];
  PetscInt sources, targets;
  SKNR sknr;

  PetscFunctionBeginUser;
  PetscCall(CreateSolver(&sknr));
  PetscCall(SolveAndCheck(sknr, balanced));
  PetscCall(SKNRSetPenalties(sknr, 2, PETSC_INFINITY));
  for (SKNRMetric each = SKNR_METRIC_SQEUCLIDEAN; each <= SKNR_METRIC_COSINE; ++each) {
    PetscCall(SKNRSetMetric(sknr, each));
    PetscCall(SolveAndCheck(sknr, (Problem){each, 0.5, 2, INFINITY}));
  }
  PetscCall(SKNRSetOption(sknr, "rho", "3,1"));
  PetscCall(CostBlock(0, N, 0, M, costs, &metric));
  for (int k = 0; k < 2; ++k) {
    Mat cost;
    PetscCall(CreateMat(types[k], N, M, costs, &cost));
    PetscCall(MatGetLocalSize(cost, &sources, &targets));
    PetscCall(SKNRSetCost(sknr, cost));
    PetscCall(MatDestroy(&cost));
    PetscCall(SolveAndCheck(sknr, (Problem){metric, 0.5, 3, 1}));
  }
  metric = SKNR_METRIC_EUCLIDEAN;
  PetscCall(SKNRSetCostFunction(sknr, sources, targets, function, &metric));
  PetscCall(SolveAndCheck(sknr, (Problem){metric, 0.5, 3, 1}));
  PetscCall(SKNRDestroy(&sknr));
  REQUIRE(sknr == NULL);
  PetscFunctionReturn(0);
}

static PetscErrorCode EveryOptionIsRead(void) {
  const char* prefix;
  char text[4096] = "";
  PetscReal tolerance;
  PetscInt limit, unread_before, unread;
  PetscViewer viewer;
  FILE* file = tmpfile();
  EPS eps;
  SKNR sknr;

  PetscFunctionBeginUser;
  PetscCall(CreateSolver(&sknr));
  PetscCall(SKNRSetOptionsPrefix(sknr, "o"));
  PetscCall(SKNRAppendOptionsPrefix(sknr, "t_"));
  PetscCall(SKNRGetOptionsPrefix(sknr, &prefix));
  REQUIRE(strcmp(prefix, "ot_") == 0);
  PetscCall(PetscOptionsAllUsed(NULL, &unread_before));
  PetscCall(PetscOptionsInsertString(
      NULL,
      "-ot_sknr_metric cityblock -ot_sknr_scale max -ot_sknr_epsilon 0.1 -ot_sknr_rho 1,2 "
      "-ot_sknr_normalize -ot_sknr_tol 1e-10 -ot_sknr_max_iterations 5000 -ot_sknr_method sknr "
      "-ot_sknr_modes 2 -ot_sknr_keep_modes -ot_sknr_schedule 0.4,0.2 -ot_sknr_storage sparse "
      "-ot_sknr_memory 8G -ot_sknr_warm_start false -ot_sknr_monitor -ot_sknr_converged_reason "
      "-ot_sknr_view -ot_sknr_eps_max_it 777"));
  PetscCall(SKNRSetFromOptions(sknr));
  /* The largest cost is 3.5. */
  PetscCall(SolveAndCheck(sknr, (Problem){SKNR_METRIC_CITYBLOCK, 0.35, 3.5, 7}));
  PetscCall(PetscOptionsAllUsed(NULL, &unread));
  REQUIRE(unread == unread_before);
  PetscCall(SKNRGetEPS(sknr, &eps));
  PetscCall(EPSGetTolerances(eps, NULL, &limit));
  REQUIRE(limit == 777);
  PetscCall(SKNRSetTolerances(sknr, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(SKNRGetTolerances(sknr, &tolerance, &limit));
  REQUIRE(tolerance == 1e-10 && limit == 5000);

  REQUIRE(file != NULL);
  PetscCall(PetscViewerASCIIOpenWithFILE(PETSC_COMM_WORLD, file, &viewer));
  PetscCall(SKNRView(sknr, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  rewind(file);
  if (PetscGlobalRank == 0) {
    REQUIRE(fread(text, 1, sizeof(text) - 1, file) > 0);
    REQUIRE(strstr(text, "method: sknr") && strstr(text, "storage: sparse"));
  }
  fclose(file);
  PetscCall(SKNRDestroy(&sknr));
  PetscFunctionReturn(0);
}

typedef struct {
  PetscInt calls;
  PetscReal first_error;
  PetscErrorCode answer;
  PetscBool destroyed;
} Watch;

static PetscErrorCode Monitor(SKNR sknr, PetscInt iteration, PetscReal epsilon,
                              PetscReal marginal_error, void* context) {
  Watch* const watch = context;
  REQUIRE(sknr != NULL && iteration >= 0 && epsilon >= balanced.epsilon);
  if (watch->calls++ == 0) watch->first_error = marginal_error;
  return watch->answer;
}

static PetscErrorCode DestroyWatch(void** context) {
  ((Watch*)*context)->destroyed = PETSC_TRUE;
  return 0;
}

static PetscErrorCode MonitorsSeeWhereASolveStarts(void) {
  SKNRMonitorFn* const monitor = Monitor;
  SKNRContextDestroyFn* const destroy = DestroyWatch;
  Watch watch = {0};
  PetscInt iterations, passes;
  Vec g;
  SKNR sknr;

  PetscFunctionBeginUser;
  PetscCall(CreateSolver(&sknr));
  PetscCall(SKNRMonitorSet(sknr, monitor, &watch, destroy));
  PetscCall(SolveAndCheck(sknr, balanced));
  PetscCall(SKNRGetIterationNumber(sknr, &iterations));
  PetscCall(SKNRGetPassCount(sknr, &passes));
  REQUIRE(iterations > 0 && passes > 0);

  watch.calls = 0;
  PetscCall(SolveAndCheck(sknr, balanced));
  REQUIRE(watch.first_error < 1e-6);

  watch.calls = 0;
  PetscCall(SKNRSetWarmStart(sknr, PETSC_FALSE));
  PetscCall(SolveAndCheck(sknr, balanced));
  REQUIRE(watch.first_error > 1e-6);

  watch.calls = 0;
  PetscCall(SKNRGetPotentials(sknr, NULL, &g));
  PetscCall(SKNRSetInitialGuess(sknr, g));
  PetscCall(SolveAndCheck(sknr, balanced));
  REQUIRE(watch.first_error < 1e-6);

  watch.calls = 0;
  PetscCall(SKNRMonitorCancel(sknr));
  PetscCall(SolveAndCheck(sknr, balanced));
  REQUIRE(watch.destroyed && watch.calls == 0);
  PetscCall(SKNRDestroy(&sknr));
  PetscFunctionReturn(0);
}

static PetscErrorCode Ends(SKNR sknr, PetscErrorCode code, SKNRConvergedReason expected) {
  SKNRConvergedReason reason;

  PetscFunctionBeginUser;
  PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));
  const PetscErrorCode returned = SKNRSolve(sknr);
  PetscCall(PetscPopErrorHandler());
  PetscCall(SKNRGetConvergedReason(sknr, &reason));
  REQUIRE(returned == code && reason == expected);
  PetscFunctionReturn(0);
}

static PetscErrorCode AFailedSolveSaysWhy(void) {
  /* Two sources can reach only the first target. */
  const PetscReal crowded[] = {0, INFINITY, INFINITY, 1, INFINITY, INFINITY, 2, 1, 0};
  Watch watch = {.answer = PETSC_ERR_USER};
  Mat cost;
  SKNR sknr;

  PetscFunctionBeginUser;
  PetscCall(CreateSolver(&sknr));
  PetscCall(SKNRSetWarmStart(sknr, PETSC_FALSE));
  PetscCall(SKNRSetEpsilon(sknr, -1));
  PetscCall(Ends(sknr, PETSC_ERR_ARG_WRONG, SKNR_CONVERGED_ITERATING));
  PetscCall(SKNRSetEpsilon(sknr, balanced.epsilon));
  PetscCall(SKNRSetTolerances(sknr, 1e-30, 1000));
  PetscCall(Ends(sknr, 0, SKNR_DIVERGED_PRECISION));
  PetscCall(SKNRSetOption(sknr, "method", "sk"));
  PetscCall(SKNRSetTolerances(sknr, 1e-9, 1));
  PetscCall(Ends(sknr, 0, SKNR_DIVERGED_ITS));
  PetscCall(SKNRSetTolerances(sknr, 1e-9, 1000));
  PetscCall(SKNRMonitorSet(sknr, Monitor, &watch, NULL));
  PetscCall(Ends(sknr, PETSC_ERR_USER, SKNR_DIVERGED_INTERRUPTED));
  PetscCall(SKNRMonitorCancel(sknr));

  PetscCall(CreateMat(MATAIJ, 3, 3, crowded, &cost));
  PetscCall(SKNRSetCost(sknr, cost));
  PetscCall(SKNRSetMarginals(sknr, NULL, NULL));
  PetscCall(SKNRSetOption(sknr, "method", "auto"));
  PetscCall(Ends(sknr, 0, SKNR_DIVERGED_INFEASIBLE));
  PetscCall(MatDestroy(&cost));
  PetscCall(SKNRDestroy(&sknr));
  PetscFunctionReturn(0);
}

int main(int argc, char** argv) {
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(EveryKindOfCostIsSolved());
  PetscCall(EveryOptionIsRead());
  PetscCall(MonitorsSeeWhereASolveStarts());
  PetscCall(AFailedSolveSaysWhy());
  return PetscFinalize();
}
