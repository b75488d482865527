// Multigrid on a chain of columns and rows in turn, where every answer has a closed form.
#include "solver/precondition/multigrid.hpp"

#include <gmock/gmock.h>

#include <cmath>

#include "harness/dense.hpp"
#include "solver/precondition/imbalance.hpp"
#include "support/hash.hpp"

namespace sknr::dense {
namespace {

constexpr Index columns = 3000;
constexpr Index nodes = 2 * columns;

/// Edge k joins nodes k and k + 1, and the even nodes are the columns.
Multigrid chain(const Communicator& comm, const Vector& weights) {
  NodeMap map{std::vector<Address>(comm.is_root() ? nodes : 0), {}};
  for (int rank = 0; rank < comm.size(); ++rank) {
    const Range share = comm.share(columns, rank);
    for (std::int32_t k = 0; k < 2 * share.size(); ++k) {
      const Index node = 2 * (share.begin + k % share.size()) + k / share.size();
      if (comm.is_root()) map.images[node] = {rank, k};
      if (rank == comm.rank()) map.keys.push_back(scramble(node));
    }
  }
  const auto edges = Lists<Edge>::gather(std::ssize(map.images), [&](auto add) {
    for (std::int32_t k = 0; k + 1 < std::ssize(map.images); ++k) {
      add(k, Edge{k + 1, static_cast<float>(weights[k])});
      add(k + 1, Edge{k, static_cast<float>(weights[k])});
    }
  });
  Multigrid multigrid(contract(comm, edges, {}, std::move(map)).graph, comm.share(columns).size());
  multigrid.damp(Vector(comm.share(columns).size()));
  return multigrid;
}

/// Over two decades, with an edge of 1e-6 now and then.
Vector rough_weights() {
  Vector weights = normal_points(nodes, 1, 1).values;
  for (double& weight : weights) weight = std::exp(weight);
  for (Index k = 700; k < nodes; k += 700) weights[k] = 1e-6;
  return weights;
}

/// The potentials that drive a unit flow from the last column to the first.
Vector solve_flow(const Communicator& comm, const Vector& weights, int cycles) {
  Vector flow(columns);
  flow.front() = -1;
  flow.back() = 1;
  return comm.concatenate(chain(comm, weights).solve(my_part(flow, comm), cycles, 0));
}

TEST(Multigrid, FindsTheResistanceOfAChainInAFewCycles) {
  for (const Vector& weights : {Vector(nodes, 1), rough_weights()}) {
    double resistance = 0;
    for (Index k = 0; k < nodes - 2; ++k) resistance += 1 / weights[k];
    const Vector x = solve_flow(world(), weights, 20);
    EXPECT_NEAR((x.back() - x.front()) / resistance, 1, 0.01);
  }
}

TEST(Multigrid, IsTheSameOperatorOnAnyRanks) {
  const Vector x = solve_flow(world(), rough_weights(), 1);
  const Vector alone = solve_flow(Communicator(PETSC_COMM_SELF), rough_weights(), 1);
  const double range = alone.back() - alone.front();
  for (Index j = 0; j < columns; j += 50) {
    EXPECT_NEAR((x[j] - x[0]) / range, (alone[j] - alone[0]) / range, 1e-4) << j;
  }
}

/// Of the two halves of a chain, which lack opposite masses across one edge.
Imbalance imbalance_across(double weight, double lack, double negligible) {
  Vector weights(nodes, 1);
  weights[columns - 1] = weight;
  Vector gradient(columns, lack / (columns / 2.0));
  for (Index j = 0; j < columns / 2; ++j) gradient[j] = -gradient[j];
  return measure_imbalance(chain(world(), weights), my_part(gradient), my_part(Vector(columns, 2)),
                           negligible);
}

TEST(Imbalance, HoldsAWeaklyLinkedGroupToTheMoveThatItNeeds) {
  const Imbalance imbalance = imbalance_across(1e-6, 1e-3, 1e-9);
  EXPECT_NEAR(imbalance.largest, 1000, 10);
  // At least one half is an aggregate on some level.
  const Vector damping = world().concatenate(imbalance.damping);
  const auto middle = damping.begin() + columns / 2;
  const double half =
      std::max(std::reduce(damping.begin(), middle), std::reduce(middle, damping.end()));
  EXPECT_NEAR(1e-3 / (1e-6 + half), 1 + std::log(1000), 0.1);
}

TEST(Imbalance, LeavesWellLinkedGroupsAlone) {
  const Imbalance imbalance = imbalance_across(1, 1e-3, 1e-9);
  EXPECT_LT(imbalance.largest, 0.01);
  EXPECT_THAT(imbalance.damping, testing::Each(0));
}

TEST(Imbalance, DoesNotReportANegligibleLack) {
  EXPECT_EQ(imbalance_across(1e-6, 1e-3, 1).largest, 0);
}

}  // namespace
}  // namespace sknr::dense
