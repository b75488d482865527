/* An application that starts only PETSc, splits its ranks in two, and runs a different solve in
   each half at once. Whatever it had set up must be the same afterwards. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <fenv.h>
#include <float.h>
#include <locale.h>
#include <signal.h>
#include <sknr/sknr.h>
#include <string.h>

#define REQUIRE(condition) PetscCheck(condition, PETSC_COMM_SELF, PETSC_ERR_PLIB, #condition)

static int handled = 0;

static PetscErrorCode CountErrors(MPI_Comm comm, int line, const char* function, const char* file,
                                  PetscErrorCode code, PetscErrorType type, const char* text,
                                  void* context) {
  (void)comm, (void)line, (void)function, (void)file, (void)type, (void)text, (void)context;
  ++handled;
  return code;
}

/* All that a library could disturb, as text. */
static PetscErrorCode DescribeProcess(char text[], size_t size) {
  const int signals[] = {SIGINT, SIGTERM, SIGUSR1, SIGFPE, SIGSEGV, SIGPIPE};
  volatile double smallest = DBL_MIN;
  char* options;
  int (*blas_threads)(void);

  PetscFunctionBeginUser;
  *(void**)&blas_threads = dlsym(RTLD_DEFAULT, "openblas_get_num_threads");
  PetscCall(PetscOptionsGetAll(NULL, &options));
  int used = snprintf(text, size, "%s; threads %d; rounding %d; subnormals %d; locale %s", options,
                      blas_threads ? blas_threads() : 0, fegetround(), smallest / 2 > 0,
                      setlocale(LC_ALL, NULL));
  PetscCall(PetscFree(options));
  for (size_t k = 0; k < sizeof(signals) / sizeof(*signals); ++k) {
    struct sigaction action;
    REQUIRE(sigaction(signals[k], NULL, &action) == 0 && (size_t)used < size);
    used += snprintf(text + used, size - used, "; %zx", (size_t)action.sa_handler);
  }
  PetscFunctionReturn(0);
}

/* 0 on the diagonal and 1 off it. */
static PetscErrorCode Mismatch(PetscInt row_begin, PetscInt row_end, PetscInt column_begin,
                               PetscInt column_end, PetscReal costs[], void* context) {
  (void)context;
  for (PetscInt i = row_begin; i < row_end; ++i) {
    for (PetscInt j = column_begin; j < column_end; ++j) *costs++ = i == j ? 0 : 1;
  }
  return 0;
}

/* By symmetry the plan is proportional to exp(-C / epsilon), which gives its cost. */
static PetscErrorCode SolveAndCheck(MPI_Comm comm, PetscInt n, const char* method) {
  const PetscReal off_diagonal = (n - 1) * PetscExpReal(-1 / 0.25);
  PetscInt local = PETSC_DECIDE;
  PetscReal cost;
  EPS eps;
  SKNR sknr;

  PetscFunctionBeginUser;
  PetscCall(PetscSplitOwnership(comm, &local, &n));
  PetscCall(SKNRCreate(comm, &sknr));
  PetscCall(SKNRGetEPS(sknr, &eps));
  PetscCall(SKNRSetCostFunction(sknr, local, local, Mismatch, NULL));
  PetscCall(SKNRSetOption(sknr, "method", method));
  PetscCall(SKNRSetFromOptions(sknr));

  /* Even under PETSc's default handler, every rank gets the error back. */
  PetscCall(SKNRSetEpsilon(sknr, -1));
  REQUIRE(SKNRSolve(sknr) == PETSC_ERR_ARG_WRONG);

  PetscCall(SKNRSetEpsilon(sknr, 0.25));
  PetscCall(SKNRSolve(sknr));
  PetscCall(SKNRGetTransportCost(sknr, &cost));
  REQUIRE(PetscAbsReal(cost - off_diagonal / (1 + off_diagonal)) < 1e-8);
  PetscCall(SKNRDestroy(&sknr));
  PetscFunctionReturn(0);
}

int main(int argc, char** argv) {
  char before[4096], after[4096];
  void (*set_blas_threads)(int);
  int rank;
  MPI_Comm half;
  SKNR early = NULL;

  if (SKNRCreate(MPI_COMM_WORLD, &early) != PETSC_ERR_ORDER || PetscInitializeCalled) return 1;
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_split(PETSC_COMM_WORLD, rank % 2, -rank, &half));
  *(void**)&set_blas_threads = dlsym(RTLD_DEFAULT, "openblas_set_num_threads");
  if (set_blas_threads) set_blas_threads(2);

  PetscCall(DescribeProcess(before, sizeof(before)));
  PetscCall(SolveAndCheck(half, rank % 2 ? 40 : 90, rank % 2 ? "auto" : "sknr"));

  /* Only one half goes on, so nothing may wait for the other. */
  if (rank % 2 == 0) {
    PetscCall(PetscPushErrorHandler(CountErrors, NULL));
    PetscCall(SolveAndCheck(half, 50, "auto"));
    const PetscErrorCode code = SKNRSolve(NULL);
    PetscCall(PetscPopErrorHandler());
    REQUIRE(code == PETSC_ERR_ARG_NULL && handled == 2);
  }
  PetscCall(DescribeProcess(after, sizeof(after)));
  PetscCheck(strcmp(before, after) == 0, PETSC_COMM_SELF, PETSC_ERR_PLIB, "'%s' became '%s'",
             before, after);

  PetscCallMPI(MPI_Comm_free(&half));
  PetscCall(PetscFinalize());
  return SlepcInitializeCalled ? 1 : 0;
}
