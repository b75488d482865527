// Multigrid on a chain of columns and rows in turn, where every answer has a closed form.
#include "solver/precondition/schur_solver.hpp"

#include <gmock/gmock.h>

#include <cmath>

#include "harness/dense.hpp"
#include "solver/precondition/imbalance.hpp"

namespace sknr::dense {
namespace {

constexpr Index columns = 3000;
constexpr Index nodes = 2 * columns;

/// Edge k joins nodes k and k + 1, and the even nodes are the columns. The rows are dealt in turn,
/// so most lie on another rank than their columns.
SchurSolver chain(const Communicator& comm, const Vector& weights) {
  const Layout layout = Layout::even(comm, columns);
  PlanGraph graph{std::make_shared<ColumnExchange>(layout), {}, {}, {}};
  for (std::int32_t i = comm.rank(); i < columns; i += comm.size()) {
    graph.rows.push_back(i);
    for (std::int32_t k = 0; k < 2 && i + k < columns; ++k)
      graph.edges.items.push_back({i + k, static_cast<float>(weights[2 * i + k])});
    graph.edges.end_list();
  }
  const Vector zeros(layout.own().size());
  graph.excess.resize(zeros.size() + graph.rows.size());
  SchurSolver solver(std::move(graph), zeros);
  solver.damp(zeros);
  return solver;
}

Vector own(const Vector& whole, const Communicator& comm = world()) {
  return own_part(whole, Layout::even(comm, columns));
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
  return comm.concatenate(chain(comm, weights).solve(own(flow, comm), cycles, 0));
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

constexpr double column_mass = 2;

/// Of the two halves of a chain, which lack opposite masses across one edge.
Imbalance imbalance_across(double weight, double lack, double negligible) {
  Vector weights(nodes, 1);
  weights[columns - 1] = weight;
  Vector gradient(columns, lack / (columns / 2.0));
  for (Index j = 0; j < columns / 2; ++j) gradient[j] = -gradient[j];
  return measure_imbalance(world(), chain(world(), weights).coarse(), own(gradient),
                           own(Vector(columns, column_mass)), negligible);
}

TEST(Imbalance, HoldsAWeaklyLinkedGroupToTheMoveThatItNeeds) {
  const Imbalance imbalance = imbalance_across(1e-6, 1e-3, 1e-9);
  EXPECT_NEAR(imbalance.largest, 1000, 10);
  // At least one half is an aggregate on some level.
  const Vector damping = world().concatenate(imbalance.damping);
  const auto middle = damping.begin() + columns / 2;
  const double half = column_mass * std::max(std::reduce(damping.begin(), middle),
                                             std::reduce(middle, damping.end()));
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
