/* Entropic optimal transport for PETSc applications, in the manner of KSP:

     minimise <C, P> + epsilon KL(P | a x b) + rho1 KL(P 1 | a) + rho2 KL(P' 1 | b)  over P >= 0.

   A function is collective unless it says otherwise, and then returns the same error on every rank.
   After an error the object is still usable. Mats and Vecs are referenced, never modified, and read
   anew by each SKNRSolve, which is also where values are checked. */
#ifndef SKNR_H
#define SKNR_H

#include <slepceps.h>

#include "sknr/export.h"

#ifdef __cplusplus
#define SKNR_EXTERN extern "C" SKNR_EXPORT
#else
#define SKNR_EXTERN extern SKNR_EXPORT
#endif

/* A PetscObject. */
typedef struct _p_SKNR* SKNR;

/* The cost between two points, as SciPy defines it. */
typedef enum {
  SKNR_METRIC_SQEUCLIDEAN,
  SKNR_METRIC_EUCLIDEAN,
  SKNR_METRIC_CITYBLOCK,
  SKNR_METRIC_COSINE
} SKNRMetric;

/* Positive if the last solve converged, negative if it did not. */
typedef enum {
  SKNR_CONVERGED_ITERATING = 0, /* There is no result yet. */
  SKNR_CONVERGED_TOL = 1,
  SKNR_DIVERGED_ITS = -1,
  SKNR_DIVERGED_PRECISION = -2,  /* Doubles cannot reach the tolerance on this problem. */
  SKNR_DIVERGED_INFEASIBLE = -3, /* The forbidden pairs leave no plan with these marginals. */
  SKNR_DIVERGED_STALLED = -4,    /* The error stopped falling, for no known reason. */
  SKNR_DIVERGED_INTERRUPTED = -5 /* A monitor returned an error. */
} SKNRConvergedReason;

/* Writes C[i, j] to costs[(i - row_begin) * (column_end - column_begin) + j - column_begin], for
   global indices. A rank is asked only for its own rows, at any time and any number of times, so
   the function must not communicate and must give the same values throughout a solve. */
typedef PetscErrorCode SKNRCostFn(PetscInt row_begin, PetscInt row_end, PetscInt column_begin,
                                  PetscInt column_end, PetscReal costs[], void* context);

/* Called on every rank after each iteration. The count starts from 0 at each epsilon. */
typedef PetscErrorCode SKNRMonitorFn(SKNR sknr, PetscInt iteration, PetscReal epsilon,
                                     PetscReal marginal_error, void* context);
typedef PetscErrorCode SKNRContextDestroyFn(void** context);

/* PETSc must be initialised. If SLEPc is not, it is started here and ends with PETSc. */
SKNR_EXTERN PetscErrorCode SKNRCreate(MPI_Comm comm, SKNR* sknr);
SKNR_EXTERN PetscErrorCode SKNRDestroy(SKNR* sknr);
/* The settings, and how the last solve went. A NULL viewer is the standard output. */
SKNR_EXTERN PetscErrorCode SKNRView(SKNR sknr, PetscViewer viewer);

/* The problem. The last of the ways to give a cost stands, and its layouts of sources and of
   targets are those of every other input and of every result. */

/* A MATDENSE, in which INFINITY forbids a pair, or a MATAIJ, in which an absent entry does. */
SKNR_EXTERN PetscErrorCode SKNRSetCost(SKNR sknr, Mat cost);
/* Two MATDENSE, with a point in each row. */
SKNR_EXTERN PetscErrorCode SKNRSetPoints(SKNR sknr, Mat source, Mat target);
/* Two DMDA of one dimension, with one degree of freedom, whose global Vecs are then the marginals.
   The point (i, j, k) lies at (i hx, j hy, k hz), whatever coordinates they have. `spacing` is h,
   with a number for each dimension; NULL is 1. They are read at once. */
SKNR_EXTERN PetscErrorCode SKNRSetGrids(SKNR sknr, DM source, DM target, const PetscReal spacing[]);
SKNR_EXTERN PetscErrorCode SKNRSetMetric(SKNR sknr, SKNRMetric metric);
SKNR_EXTERN PetscErrorCode SKNRSetCostFunction(SKNR sknr, PetscInt local_sources,
                                               PetscInt local_targets, SKNRCostFn* function,
                                               void* context);
/* NULL is uniform, with total 1, or in a balanced problem the other side's total. */
SKNR_EXTERN PetscErrorCode SKNRSetMarginals(SKNR sknr, Vec a, Vec b);
SKNR_EXTERN PetscErrorCode SKNRSetEpsilon(SKNR sknr, PetscReal epsilon);
/* rho1 and rho2. PETSC_INFINITY, the default, is a hard constraint. */
SKNR_EXTERN PetscErrorCode SKNRSetPenalties(SKNR sknr, PetscReal source, PetscReal target);

/* Gromov-Wasserstein. With Cx and Cy for the costs within the two sides, <C, P> becomes

     alpha sum (Cx[i, k] - Cy[j, l])^2 P[i, j] P[k, l] + (1 - alpha) <M, P>,

   which is not convex. The first two are further ways to give a cost. An iteration is then a step
   of the outer loop, a monitor's error is its residual, and a warm start is from the last plan. */

/* Two MATDENSE of any widths, with a point in each row. Cx and Cy are their squared distances. */
SKNR_EXTERN PetscErrorCode SKNRSetGromovPoints(SKNR sknr, Mat source, Mat target);
/* Cx and Cy, each a square MATDENSE, or a MATAIJ in which an absent entry is 0. */
SKNR_EXTERN PetscErrorCode SKNRSetGromovCosts(SKNR sknr, Mat source, Mat target);
/* Two MATDENSE, between whose rows M is the squared distance. Two NULLs withdraw them. */
SKNR_EXTERN PetscErrorCode SKNRSetGromovFeatures(SKNR sknr, Mat source, Mat target);
/* M itself, as for SKNRSetCost, instead of features. NULL withdraws it. */
SKNR_EXTERN PetscErrorCode SKNRSetGromovLinearCost(SKNR sknr, Mat cost);
/* By default 0.5. Without M it counts as 1. */
SKNR_EXTERN PetscErrorCode SKNRSetGromovAlpha(SKNR sknr, PetscReal alpha);

/* The solver. */

/* PETSC_DEFAULT leaves a value as it is. The limit is on the iterations at one epsilon. */
SKNR_EXTERN PetscErrorCode SKNRSetTolerances(SKNR sknr, PetscReal tolerance,
                                             PetscInt max_iterations);
/* Not collective. Either pointer may be NULL. */
SKNR_EXTERN PetscErrorCode SKNRGetTolerances(SKNR sknr, PetscReal* tolerance,
                                             PetscInt* max_iterations);
/* Any setting, by its option's name without -sknr_, such as ("method", "sk"). */
SKNR_EXTERN PetscErrorCode SKNRSetOption(SKNR sknr, const char name[], const char value[]);
/* Whether a solve starts from the last one's potentials and modes, as it does by default. */
SKNR_EXTERN PetscErrorCode SKNRSetWarmStart(SKNR sknr, PetscBool warm_start);
/* The potential g that the next solve starts from. NULL withdraws it. */
SKNR_EXTERN PetscErrorCode SKNRSetInitialGuess(SKNR sknr, Vec g);

SKNR_EXTERN PetscErrorCode SKNRSetOptionsPrefix(SKNR sknr, const char prefix[]);
SKNR_EXTERN PetscErrorCode SKNRAppendOptionsPrefix(SKNR sknr, const char prefix[]);
/* Not collective. */
SKNR_EXTERN PetscErrorCode SKNRGetOptionsPrefix(SKNR sknr, const char* prefix[]);
SKNR_EXTERN PetscErrorCode SKNRSetFromOptions(SKNR sknr);

/* Adds a monitor; `destroy` may be NULL. A monitor's error stops the solve, which returns it. */
SKNR_EXTERN PetscErrorCode SKNRMonitorSet(SKNR sknr, SKNRMonitorFn* monitor, void* context,
                                          SKNRContextDestroyFn* destroy);
/* Removes those that SKNRMonitorSet added. */
SKNR_EXTERN PetscErrorCode SKNRMonitorCancel(SKNR sknr);

/* The eigensolver that finds the modes. Borrowed. */
SKNR_EXTERN PetscErrorCode SKNRGetEPS(SKNR sknr, EPS* eps);

/* Not converging is not an error: the best iterate is kept, and the reason says why. */
SKNR_EXTERN PetscErrorCode SKNRSolve(SKNR sknr);

/* Instead: writes to `barycenter`, over the cost's targets, the b that minimises the sum of
   weights[k] OT(masses[k], b), where OT is the least <C, P> + epsilon sum P log P. NULL weights are
   equal, and epsilon is 1 by default. `debias` subtracts OT(b, b) / 2; at the default tolerance it
   also stops once it slows down below an error of 1e-3. There are then no potentials or plan. */
SKNR_EXTERN PetscErrorCode SKNRSolveBarycenter(SKNR sknr, PetscInt count, const Vec masses[],
                                               const PetscReal weights[], PetscBool debias,
                                               Vec barycenter);

/* The results of the last solve. Those down to SKNRGetPotentials are not collective. */

SKNR_EXTERN PetscErrorCode SKNRGetConvergedReason(SKNR sknr, SKNRConvergedReason* reason);
/* Over all epsilons. */
SKNR_EXTERN PetscErrorCode SKNRGetIterationNumber(SKNR sknr, PetscInt* iterations);
/* The traversals of the kernel or the cost, whatever they were for: the measure of work. */
SKNR_EXTERN PetscErrorCode SKNRGetPassCount(SKNR sknr, PetscInt* passes);
/* The epsilon that was used, in the cost's own units. */
SKNR_EXTERN PetscErrorCode SKNRGetEpsilon(SKNR sknr, PetscReal* epsilon);
/* The L1 errors of both marginals, summed, over the plan's mass. */
SKNR_EXTERN PetscErrorCode SKNRGetMarginalError(SKNR sknr, PetscReal* error);
/* <C, P> */
SKNR_EXTERN PetscErrorCode SKNRGetTransportCost(SKNR sknr, PetscReal* cost);
/* The transport cost and the KL terms. */
SKNR_EXTERN PetscErrorCode SKNRGetObjective(SKNR sknr, PetscReal* objective);
/* Of a Gromov-Wasserstein solve: the sum that alpha multiplies, how far the plan is from a fixed
   point, and whether it is so near the product of its marginals that it matches nothing. */
SKNR_EXTERN PetscErrorCode SKNRGetGromovCost(SKNR sknr, PetscReal* cost);
SKNR_EXTERN PetscErrorCode SKNRGetGromovResidual(SKNR sknr, PetscReal* residual);
SKNR_EXTERN PetscErrorCode SKNRGetGromovNearProduct(SKNR sknr, PetscBool* near_product);
/* P[i, j] = a[i] b[j] exp((f[i] + g[j] - C[i, j]) / epsilon). Either pointer may be NULL. Borrowed:
   a later solve overwrites them, or destroys them if its layout differs. */
SKNR_EXTERN PetscErrorCode SKNRGetPotentials(SKNR sknr, Vec* f, Vec* g);

/* P as an operator with MatMult and MatMultTranspose, which is never formed. Borrowed until the
   next solve. It reads a MATDENSE cost or calls a cost function, which must stay as they were. */
SKNR_EXTERN PetscErrorCode SKNRGetPlan(SKNR sknr, Mat* plan);
/* The entries of P above `threshold`, as an assembled MATAIJ that the caller destroys. */
SKNR_EXTERN PetscErrorCode SKNRCreateSparsePlan(SKNR sknr, PetscReal threshold, Mat* plan);

#endif
