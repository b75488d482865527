// A plan between copies of points, against the same plan from a cost matrix, which has none.
#include <gmock/gmock.h>

#include <algorithm>

#include "coupling/merged_adjoint.hpp"
#include "coupling/merged_plan.hpp"
#include "harness/slopes.hpp"

namespace sknr::dense {
namespace {

/// Most points are copies, and some have no weight: one copy of several, and all of one point.
Case with_copies(std::string name, Penalties rho, Metric metric = Metric::squared_euclidean) {
  Case of = clouds(std::move(name), 40, 54, 3, 0.4, rho, metric);
  for (Index i = 7; i < of.x.rows; ++i) std::ranges::copy(of.x.row(i % 7), of.x.row(i).begin());
  for (Index j = 9; j < of.y.rows; ++j) std::ranges::copy(of.y.row(j % 9), of.y.row(j).begin());
  of.a[1] += std::exchange(of.a[0], 0);
  for (Index j = 2; j < of.y.rows; j += 9) of.b[3] += std::exchange(of.b[j], 0);
  return of;
}

class Copies : public testing::TestWithParam<Case> {};
INSTANTIATE_TEST_SUITE_P(Each, Copies,
                         testing::Values(with_copies("balanced", {}),
                                         with_copies("unbalanced", {2, 3}),
                                         with_copies("cosine", {2, 3}, Metric::cosine),
                                         with_copies("euclidean", {}, Metric::euclidean)),
                         name_of);

TEST_P(Copies, HaveTheProductsOfTheWholePlan) {
  const Coupling merged = GetParam().solve().with_threads(2);
  const Coupling plain = GetParam().with_matrix().solve();
  ASSERT_TRUE(MergedPlan::of(merged.solution()));
  const Rows x = part(noise(40, 2, 1), own(40));
  const Rows y = part(noise(54, 2, 2), own(54));
  EXPECT_TRUE(agree(whole(merged.apply(y)), whole(plain.apply(y)), 1e-10));
  EXPECT_TRUE(agree(whole(merged.apply_transpose(x)), whole(plain.apply_transpose(x)), 1e-10));
  EXPECT_TRUE(agree(whole(merged.push(x)), whole(plain.push(x)), 1e-10));
  EXPECT_TRUE(agree(whole(merged.pull(y)), whole(plain.pull(y)), 1e-10));
  const Rows weighted = shares(optimal_plan(GetParam()));
  EXPECT_TRUE(agree(part(whole(merged.barycentric_map()), {1, 40}),
                    part(product(weighted, GetParam().y), {1, 40}), 1e-9));
}

TEST_P(Copies, HaveTheGradientsOfADenseCotangent) {
  const Coupling coupling = GetParam().solve();
  const Rows left = noise(40, 2, 1);
  const Rows right = noise(54, 2, 2);
  const Rows own_left = part(left, own(40));
  const Rows own_right = part(right, own(54));
  const Cotangent factors(coupling.cost().data(), own_left, own_right);
  EXPECT_EQ(solve_merged_adjoint(coupling.solution(), factors, {}).has_value(),
            GetParam().metric != Metric::euclidean);

  const Rows w = part(product(left, transposed(right)), own(40));
  expect_same(PlanVjp(coupling, own_left, own_right, {.threads = 2}), PlanVjp(coupling, w),
              own(40));
}

TEST_P(Copies, AreNotMergedIfTheirPotentialsDiffer) {
  const Case& of = GetParam();
  const Coupling merged = of.solve();
  Vector f(merged.source_potential().begin(), merged.source_potential().end());
  if (own(40).contains(39)) f.back() += 1e-13;
  const Coupling apart = Coupling::from_potentials(of.problem(), f, merged.target_potential());
  EXPECT_FALSE(MergedPlan::of(apart.solution()));
  const Gradient found = objective_gradient(merged);
  const Gradient expected = objective_gradient(apart);
  EXPECT_TRUE(agree(whole(found.source_points), whole(expected.source_points), 1e-10));
  EXPECT_TRUE(agree(whole(found.target_points), whole(expected.target_points), 1e-10));
}

}  // namespace
}  // namespace sknr::dense
