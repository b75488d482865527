// The divergence, against its definition by a dense solver.
#include "sknr/divergence.hpp"

#include <gmock/gmock.h>

#include "harness/slopes.hpp"

namespace sknr::dense {
namespace {

using testing::HasSubstr;

double dense_divergence(const Case& of) {
  Case sources = of;
  sources.y = of.x;
  sources.b = of.a;
  Case targets = of;
  targets.x = of.y;
  targets.a = of.b;
  const auto self = [](const Case& both) {
    const Rows cost = both.cost();
    Vector g(both.a.size());
    for (int sweep = 0; sweep < 60; ++sweep) {
      add(g, soft_transform(cost, both.a, g, both.epsilon, both.rho.source), 1);
      for (double& value : g) value /= 2;
    }
    return objective(both, plan_from(both, g, g));
  };
  const double excess =
      std::reduce(of.a.begin(), of.a.end()) - std::reduce(of.b.begin(), of.b.end());
  return optimum(of) - (self(sources) + self(targets)) / 2 + of.epsilon * excess * excess / 2;
}

Divergence measure(const Case& of, const Options& options = {.tolerance = 1e-12}) {
  Solver solver(MPI_COMM_WORLD, options);
  return divergence(solver, of.problem());
}

std::vector<Case> divergence_cases() {
  std::vector<Case> cases = smooth_cases();
  std::erase_if(cases, [](const Case& of) { return of.rho.source != of.rho.target; });
  return cases;
}

class Divergences : public testing::TestWithParam<Case> {};

TEST_P(Divergences, HaveTheValueAndGradientOfTheirDefinition) {
  const Divergence found = measure(GetParam());
  EXPECT_TRUE(found.converged());
  EXPECT_NEAR(found.value, dense_divergence(GetParam()), 1e-11);
  expect_gradient(found.gradient(), GetParam(), dense_divergence);
}

INSTANTIATE_TEST_SUITE_P(Each, Divergences, testing::ValuesIn(divergence_cases()), name_of);

TEST(Divergence, OfACopyMovedSlightlyIsTheSquaredDistance) {
  for (const double epsilon : {1.0, 0.01}) {
    Case of = clouds("", 100, 100, 2, epsilon);
    of.y = of.x;
    of.b = of.a = Vector(100, 0.01);
    EXPECT_THAT(measure(of, {}).value, testing::AllOf(testing::Ge(0), testing::Lt(1e-13)));
    for (Index i = 0; i < 100; ++i) of.y.row(i)[0] += 1e-4;
    EXPECT_NEAR(measure(of, {}).value, 1e-8, 1e-12) << epsilon;
  }
}

TEST(Divergence, SolvesItsSelfTermsInFewPassesAtAnyEpsilon) {
  for (const auto& [epsilon, storage] :
       {std::pair(10.0, Storage::dense), {0.1, Storage::online}, {1e-3, Storage::sparse}}) {
    Case of = clouds("", 200, 3, 2, epsilon, {20, 20});
    of.a[1] = 0;
    of.a[2] = 1e-18;
    const Coupling self = measure(of, {.storage = storage}).source_self;
    EXPECT_TRUE(self.summary().converged()) << self.summary().message;
    EXPECT_LT(self.summary().passes, 30);
    of.y = of.x;
    of.b = of.a;
    const Vector f = whole(self.source_potential());
    EXPECT_TRUE(agree(soft_transform(of.cost(), of.a, f, epsilon, 20), f, 1e-6)) << epsilon;
  }
}

TEST(Divergence, StopsAtItsLimits) {
  const Case of = clouds("", 20, 30, 2, 0.5);
  EXPECT_EQ(measure(of, {.max_iterations = 1}).target_self.summary().reason,
            Reason::max_iterations);
  const Divergence exact = measure(of, {.tolerance = 0});
  EXPECT_EQ(exact.target_self.summary().reason, Reason::precision_limit);
  EXPECT_FALSE(exact.converged());
}

TEST(Divergence, StopsInASelfTermWhenOneRanksMonitorAsks) {
  const Problem problem = clouds("", 20, 30, 2, 0.5).problem();
  Solver solver(MPI_COMM_WORLD);
  const Index first_self_stage = std::ssize(solver.solve(problem).summary().stages);
  solver.set_monitor([&](const Progress& progress) {
    const bool asks = world().is_root() && progress.stage == first_self_stage;
    return asks && progress.iteration == 2 ? Request::stop : Request::proceed;
  });
  const Divergence stopped = divergence(solver, problem);
  EXPECT_TRUE(stopped.cross.summary().converged());
  EXPECT_EQ(stopped.source_self.summary().reason, Reason::interrupted);
  EXPECT_EQ(stopped.source_self.summary().iterations, 2);
  EXPECT_EQ(stopped.target_self.summary().iterations, 0);
}

TEST(Divergence, NeedsPointsAndEqualPenalties) {
  EXPECT_THAT(refusal([] { measure(clouds("", 4, 5, 2, 1).with_matrix()); }),
              HasSubstr("needs points"));
  EXPECT_THAT(refusal([] { measure(clouds("", 4, 5, 2, 1, {1, 2})); }), HasSubstr("same rho"));
}

}  // namespace
}  // namespace sknr::dense
