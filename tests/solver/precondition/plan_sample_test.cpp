#include "solver/precondition/plan_sample.hpp"

#include <gmock/gmock.h>

#include <cmath>

#include "harness/dense.hpp"
#include "solver/dual/semi_dual.hpp"
#include "solver/input/setup.hpp"

namespace sknr::dense {
namespace {

constexpr Index size = 600;

/// Two halves, each with a full block of the plan, and edges of exp(-7) times as much between them.
Rows two_blocks() {
  Rows costs = normal_points(size, size, 1);
  for (Index i = 0; i < size; ++i) {
    for (Index j = 0; j < size; ++j) costs.row(i)[j] += 2 * i / size == 2 * j / size ? 0 : 7;
  }
  return costs;
}

struct Sampled {
  Rows sample;
  Rows plan;
};

Sampled sampled(const Communicator& comm) {
  const Rows costs = two_blocks();
  Meter meter;
  const sknr::Setup setup = set_up({.cost = matrix_cost(costs, comm), .epsilon = 1.0}, meter);
  KernelFactory kernels(1 << 24, meter);
  MonitorRequests requests;
  SemiDual dual(setup.level, 1, kernels, requests);
  const Iterate x = dual.absorb(Vector(setup.level.cost->own_columns().size()), {});
  const Lists<Edge> edges = sample_plan(*dual.kernel().entries(), x.plan);
  Rows own = Rows::zeros(edges.size(), size);
  for (Index i = 0; i < edges.size(); ++i) {
    for (const Edge edge : edges[i]) own.row(i)[edge.node] = edge.weight;
  }
  Rows plan = tabulate(size, size, [&](Index i, Index j) { return std::exp(-costs.row(i)[j]); });
  const Vector sums = row_sums(plan);
  for (Index k = 0; k < size * size; ++k) plan.values[k] /= size * sums[k / size];
  return {{size, size, comm.concatenate(own.values)}, plan};
}

TEST(PlanSample, IsSparseAndKeepsTheMarginals) {
  const auto [sample, plan] = sampled(world());
  EXPECT_LT(std::ranges::count_if(sample.values, [](double x) { return x > 0; }), 25 * size);
  EXPECT_LT(l1_distance(row_sums(transposed(sample)), row_sums(transposed(plan))), 1e-3);
  EXPECT_LT(l1_distance(row_sums(sample), row_sums(plan)), 0.1);
}

TEST(PlanSample, KeepsTheWeightOfAWeakCut) {
  const auto cut = [](const Rows& matrix) {
    double sum = 0;
    for (Index i = 0; i < size; ++i) {
      for (Index j = 0; j < size; ++j) sum += 2 * i / size == 2 * j / size ? 0 : matrix.row(i)[j];
    }
    return sum;
  };
  const auto [sample, plan] = sampled(world());
  EXPECT_NEAR(cut(sample) / cut(plan), 1, 0.25);
}

TEST(PlanSample, IsTheSameOnAnyRanks) {
  EXPECT_LT(l1_distance(sampled(world()).sample.values,
                        sampled(Communicator(PETSC_COMM_SELF)).sample.values),
            1e-6);
}

}  // namespace
}  // namespace sknr::dense
