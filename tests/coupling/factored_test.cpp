// What an answer offers is the same through the kernel's factors as through its entries.
#include <gmock/gmock.h>

#include "harness/low_dimension.hpp"
#include "sknr/divergence.hpp"
#include "solver/result/plan_factors.hpp"

namespace sknr::dense {
namespace {

class FactoredCoupling : public testing::TestWithParam<Case> {
 protected:
  static void expect_same(const Rows& found, const Rows& expected, double tolerance = 1e-10) {
    EXPECT_TRUE(agree(whole(found), whole(expected), tolerance));
  }

  static void expect_same(const Gradient& found, const Gradient& expected, double tolerance) {
    // All in one scale, since a part may be 0.
    const auto joined = [](const Gradient& of) {
      Vector all = of.source_points.values;
      for (const Vector* more : {&of.target_points.values, &of.source_weights, &of.target_weights})
        all.insert(all.end(), more->begin(), more->end());
      return column(all);
    };
    expect_same(joined(found), joined(expected), tolerance);
  }

  const Case& of_ = GetParam();
  const Problem problem_ = of_.problem();
  const Options options_{.storage = form_of(of_)};
  const Coupling factored_ = solve(problem_, options_);
  const Coupling plain_ = Coupling::from_potentials(problem_, factored_.source_potential(),
                                                    factored_.target_potential());
  const Rows on_sources_ = part(noise(of_.x.rows, 2, 1), own(of_.x.rows));
  const Rows on_targets_ = part(noise(of_.y.rows, 2, 2), own(of_.y.rows));
};
INSTANTIATE_TEST_SUITE_P(LowDimension, FactoredCoupling, testing::ValuesIn(low_dimensional_cases()),
                         name_of);

TEST_P(FactoredCoupling, ProductsValuesAndGradientsAgree) {
  ASSERT_TRUE(PlanFactors::of(factored_.solution(), 1));
  ASSERT_FALSE(PlanFactors::of(plain_.solution(), 1));
  expect_same(factored_.apply(on_targets_), plain_.apply(on_targets_));
  expect_same(factored_.apply_transpose(on_sources_), plain_.apply_transpose(on_sources_));
  expect_same(factored_.push(on_sources_), plain_.push(on_sources_));
  expect_same(factored_.pull(on_targets_), plain_.pull(on_targets_));
  expect_same(factored_.barycentric_map(), plain_.barycentric_map());
  const PlanValues found = factored_.values();
  const PlanValues expected = plain_.values();
  EXPECT_NEAR(found.transport_cost / expected.transport_cost, 1, 1e-10);
  EXPECT_NEAR(found.primal / expected.primal, 1, 1e-10);
  expect_same(objective_gradient(factored_), objective_gradient(plain_), 1e-9);
}

TEST_P(FactoredCoupling, TheVectorJacobianProductAgrees) {
  const PlanVjp found(factored_, on_sources_, on_targets_, options_);
  const PlanVjp expected(plain_, on_sources_, on_targets_);
  EXPECT_TRUE(found.converged());
  expect_same(found.gradient(), expected.gradient(), 1e-5);
}

TEST_P(FactoredCoupling, SoDoesThatOfADenseCotangent) {
  const Rows w = product(on_sources_, transposed(whole(on_targets_)));
  const PlanVjp found(factored_, w, options_);
  EXPECT_TRUE(found.converged());
  expect_same(found.gradient(), PlanVjp(plain_, on_sources_, on_targets_).gradient(), 1e-5);
}

class FactoredAnalysis : public FactoredCoupling {};
INSTANTIATE_TEST_SUITE_P(LowDimension, FactoredAnalysis,
                         testing::Values(low_dimensional_case("plane"),
                                         low_dimensional_case("grid_part")),
                         name_of);

TEST_P(FactoredAnalysis, TheSpectrumAndTheDivergenceAgree) {
  Solver factors(MPI_COMM_WORLD, options_);
  Solver entries(MPI_COMM_WORLD);
  EXPECT_TRUE(agree(factors.spectrum(factored_, 4).rho, entries.spectrum(plain_, 4).rho, 1e-9));
  const Divergence found = divergence(factors, problem_);
  EXPECT_TRUE(found.converged());
  EXPECT_EQ(found.source_self.summary().storage, options_.storage);
  EXPECT_NEAR(found.value / divergence(entries, problem_).value, 1, 1e-8);
}

}  // namespace
}  // namespace sknr::dense
