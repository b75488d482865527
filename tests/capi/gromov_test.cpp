#include "capi/fixture.hpp"
#include "harness/case.hpp"

namespace sknr {
namespace {

using testing::HasSubstr;

class CGromov : public CInterface {
 protected:
  static constexpr double alpha = 0.05;

  static double within_x(Index i, Index k) { return std::pow(x(i) - x(k), 2); }
  static double within_y(Index j, Index l) { return std::pow(y(j) - y(l), 2); }

  /// Σ (Cx[i, k] - Cy[j, l])² P[k, l]
  static Rows loss(const Rows& plan) {
    return dense::tabulate(n, m, [&](Index i, Index j) {
      double sum = 0;
      for (Index k = 0; k < n; ++k) {
        for (Index l = 0; l < m; ++l) {
          sum += std::pow(within_x(i, k) - within_y(j, l), 2) * plan.row(k)[l];
        }
      }
      return sum;
    });
  }

  static Handle<Mat> square(MatType type, Range local, const Entry& entry) {
    Handle<Mat> result;
    check(MatCreate(MPI_COMM_WORLD, result.put()));
    check(MatSetSizes(result, local.size(), local.size(), PETSC_DETERMINE, PETSC_DETERMINE));
    check(MatSetType(result, type));
    check(MatSetUp(result));
    fill(result, entry);
    return result;
  }

  /// Solves. The plan must be the optimal one for the objective's gradient at itself.
  void expect_fixed_point(const Entry& linear) {
    ASSERT_EQ(SKNRSolve(sknr), PETSC_SUCCESS) << last_error();
    Handle<Mat> sparse;
    check(SKNRCreateSparsePlan(sknr, 0, sparse.put()));
    Rows own = Rows::zeros(rows.size(), m);
    for (PetscInt i = 0; i < own.rows; ++i) {
      for (PetscInt j = 0; j < m; ++j)
        check(MatGetValue(sparse, rows.begin + i, j, &own.row(i)[j]));
    }
    const Rows plan = dense::whole(own);
    const Rows losses = loss(plan);
    const Rows expected = reference_plan([&](Index i, Index j) {
      return 2 * alpha * losses.row(i)[j] + (1 - alpha) * linear(i, j);
    });
    EXPECT_LT(dense::l1_distance(plan.values, expected.values), 1e-5);

    PetscReal value = 0;
    PetscBool near_product = PETSC_TRUE;
    PetscInt local_targets = 0;
    check(SKNRGetGromovCost(sknr, &value));
    EXPECT_NEAR(value, dense::dot(plan.values, losses.values), 1e-7);
    check(SKNRGetGromovResidual(sknr, &value));
    EXPECT_LE(value, 1e-7);
    check(SKNRGetGromovNearProduct(sknr, &near_product));
    EXPECT_FALSE(near_product);
    check(MatGetLocalSize(sparse, nullptr, &local_targets));
    EXPECT_EQ(local_targets, columns.size());
  }
};

TEST_F(CGromov, PointsWithFeaturesReachAFixedPointAndThenStartFromIt) {
  check(SKNRSetGromovPoints(sknr, points(rows, x), points(columns, y)));
  check(SKNRSetGromovFeatures(sknr, points(rows, x), points(columns, y)));
  check(SKNRSetGromovAlpha(sknr, alpha));
  expect_fixed_point(cost);
  const PetscInt cold = passes();
  expect_fixed_point(cost);
  EXPECT_LT(passes(), cold);

  check(SKNRSetCost(sknr, matrix(MATDENSE, cost)));
  expect_solution(cost);
  PetscReal value = 0;
  EXPECT_EQ(SKNRGetGromovCost(sknr, &value), PETSC_ERR_ORDER);
}

TEST_F(CGromov, MatricesDenseOrSparseReachAFixedPointWithoutForbiddenPairs) {
  const Entry banded = [](Index i, Index j) { return (i + j) % 5 == 0 ? INFINITY : cost(i, j); };
  const Entry no_diagonal = [](Index j, Index l) { return j == l ? INFINITY : within_y(j, l); };
  check(SKNRSetGromovCosts(sknr, square(MATDENSE, rows, within_x),
                           square(MATAIJ, columns, no_diagonal)));
  check(SKNRSetGromovLinearCost(sknr, matrix(MATAIJ, banded)));
  check(PetscOptionsInsertString(nullptr, "-sknr_alpha 0.05"));
  check(SKNRSetFromOptions(sknr));
  check(PetscOptionsClearValue(nullptr, "-sknr_alpha"));
  expect_fixed_point(banded);

  SKNRConvergedReason reason = SKNR_CONVERGED_ITERATING;
  check(SKNRSetOption(sknr, "max_steps", "1"));
  check(SKNRSetWarmStart(sknr, PETSC_FALSE));
  check(SKNRSolve(sknr));
  check(SKNRGetConvergedReason(sknr, &reason));
  EXPECT_EQ(reason, SKNR_DIVERGED_ITS);
}

TEST_F(CGromov, RefusesBadInputOnEveryRankAndStaysUsable) {
  const Handle<Mat> source = points(rows, x);
  const Handle<Mat> target = points(columns, y);
  const auto expect_refusal = [&](const char* phrase) {
    EXPECT_EQ(SKNRSolve(sknr), PETSC_ERR_ARG_WRONG);
    EXPECT_THAT(last_error(), HasSubstr(phrase));
  };
  EXPECT_EQ(SKNRSetGromovPoints(sknr, source, nullptr), PETSC_ERR_ARG_NULL);
  EXPECT_EQ(SKNRSolve(sknr), PETSC_ERR_ORDER);
  check(SKNRSetGromovCosts(sknr, source, target));
  expect_refusal("square");

  check(SKNRSetGromovPoints(sknr, source, target));
  EXPECT_EQ(SKNRSetGromovFeatures(sknr, source, nullptr), PETSC_ERR_ARG_NULL);
  check(SKNRSetGromovFeatures(sknr, target, target));
  expect_refusal("source features");
  check(SKNRSetGromovFeatures(sknr, nullptr, nullptr));
  check(SKNRSetMetric(sknr, SKNR_METRIC_CITYBLOCK));
  expect_refusal("no metric");
  check(SKNRSetMetric(sknr, SKNR_METRIC_SQEUCLIDEAN));
  check(SKNRSetInitialGuess(sknr, vector(columns, b)));
  expect_refusal("initial guess");
  check(SKNRSetInitialGuess(sknr, nullptr));
  EXPECT_EQ(SKNRSolve(sknr), PETSC_SUCCESS) << last_error();
}

}  // namespace
}  // namespace sknr
