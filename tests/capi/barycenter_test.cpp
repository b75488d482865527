#include <array>

#include "capi/fixture.hpp"

namespace sknr {
namespace {

using testing::HasSubstr;

class CBarycenter : public CInterface {
 protected:
  CBarycenter() {
    check(SKNRSetCost(sknr, costs));
    check(SKNRSetEpsilon(sknr, epsilon));
  }

  Handle<Mat> costs = matrix(MATDENSE, cost);
  Handle<Vec> uneven = vector(rows, a);
  Handle<Vec> even = vector(rows, [](Index /*i*/) { return 1.0 / n; });
  Handle<Vec> result = vector(columns, b);
  std::array<Vec, 2> masses{even, uneven};
};

TEST_F(CBarycenter, WithAllWeightOnOneDistributionIsItsBlur) {
  const std::array<PetscReal, 2> weights{0, 3};
  ASSERT_EQ(SKNRSolveBarycenter(sknr, 2, masses.data(), weights.data(), PETSC_FALSE, result),
            PETSC_SUCCESS)
      << last_error();
  std::vector<double> expected(m);
  for (Index i = 0; i < n; ++i) {
    double sum = 0;
    for (Index j = 0; j < m; ++j) sum += std::exp(-cost(i, j) / epsilon);
    for (Index j = 0; j < m; ++j) expected[j] += a(i) * std::exp(-cost(i, j) / epsilon) / sum;
  }
  EXPECT_THAT(gather(result), testing::Pointwise(testing::DoubleNear(1e-10), expected));

  SKNRConvergedReason reason = SKNR_CONVERGED_ITERATING;
  check(SKNRGetConvergedReason(sknr, &reason));
  EXPECT_EQ(reason, SKNR_CONVERGED_TOL);
  EXPECT_GT(passes(), 0);
  Mat plan = nullptr;
  EXPECT_EQ(SKNRGetPlan(sknr, &plan), PETSC_ERR_ORDER);
}

TEST_F(CBarycenter, RefusesBadArguments) {
  EXPECT_EQ(SKNRSolveBarycenter(sknr, 2, masses.data(), nullptr, PETSC_FALSE, even),
            PETSC_ERR_ARG_SIZ);
  EXPECT_EQ(SKNRSolveBarycenter(sknr, 2, nullptr, nullptr, PETSC_FALSE, result),
            PETSC_ERR_ARG_NULL);
  EXPECT_EQ(SKNRSolveBarycenter(sknr, 2, masses.data(), nullptr, PETSC_TRUE, result),
            PETSC_ERR_ARG_WRONG);
  EXPECT_THAT(last_error(), HasSubstr("symmetric"));
}

}  // namespace
}  // namespace sknr
