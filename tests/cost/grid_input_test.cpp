#include "cost/grid_input.hpp"

#include <gmock/gmock.h>

#include <cmath>

#include "sknr/sknr.hpp"
#include "support/spans.hpp"

namespace sknr {
namespace {

using testing::DoubleNear;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::ThrowsMessage;

/// Uneven: with more than one rank, the first has no cells.
std::span<const double> own_part(const std::vector<double>& all) {
  const Communicator world(MPI_COMM_WORLD);
  const Index size = std::ssize(all);
  if (world.size() == 1) return all;
  if (world.is_root()) return {};
  const auto edge = [&](Index rank) { return size * (rank - 1) / (world.size() - 1); };
  return slice(all, {edge(world.rank()), edge(world.rank() + 1)});
}

TEST(GridInput, CellsCountInCOrderAtTheirAxesSpacing) {
  const std::vector<Index> shape{2, 3, 2};
  const Rows points = cell_points(shape, std::vector{10.0, 0.5, 2.0}, {4, 8});
  EXPECT_THAT(points.values, ElementsAre(0, 1, 0, 0, 1, 2, 10, 0, 0, 10, 0, 2));
}

TEST(GridInput, OneSpacingServesEveryAxisAndNoneIsOne) {
  EXPECT_THAT(spacing_by_axis({}, 2), ElementsAre(1, 1));
  EXPECT_THAT(spacing_by_axis(std::vector{0.25}, 3), ElementsAre(0.25, 0.25, 0.25));
  EXPECT_THROW(spacing_by_axis(std::vector{1.0, 2.0}, 3), InputError);
  for (const double width : {0.0, -1.0, 1e-200, HUGE_VAL, std::nan("")}) {
    EXPECT_THROW(spacing_by_axis(std::vector{width}, 1), InputError) << width;
  }
}

TEST(GridInput, TwoFullCellsMoveToTheOnlyOneAndEmptyCellsKeepTheirRows) {
  const std::vector<double> source{1, 0, 0, 0, 0, 3};        // At (0, 0) and (2, 6).
  const std::vector<double> target{0, 0, 0, 0, 0, 4, 0, 0};  // At (1, 0.5).
  Problem problem = grid_problem(MPI_COMM_WORLD, {{2, 3}, own_part(source), {2, 3}},
                                 {{4, 2}, own_part(target), {0.5}});
  problem.epsilon = 1;
  const Coupling coupling = Solver(MPI_COMM_WORLD).solve(problem);
  EXPECT_THAT(coupling.summary().transport_cost, DoubleNear(1.25 + 3 * 31.25, 1e-7));
  EXPECT_EQ(coupling.source_potential().size(), own_part(source).size());
  EXPECT_EQ(coupling.target_potential().size(), own_part(target).size());
}

TEST(GridInput, BadGridsAreRefusedOnEveryRank) {
  const std::vector<double> good(6, 1);
  const auto expect_refusal = [&](const std::vector<Index>& shape,
                                  const std::vector<double>& masses, const char* phrase) {
    const auto make = [&] {
      grid_problem(MPI_COMM_WORLD, {{2, 3}, own_part(good)}, {shape, own_part(masses)});
    };
    EXPECT_THAT(make, ThrowsMessage<InputError>(HasSubstr(phrase)));
  };
  expect_refusal({3, 2}, {1, 1, 1, 1, -2, 1}, "-2, which is negative, at cell (2, 0)");
  expect_refusal({2, 3}, {1, 1, 1, 1, 1, NAN}, "NaN at cell (1, 2)");
  expect_refusal({2, 3}, std::vector<double>(6), "target masses are all zero");
  expect_refusal({2, 2}, good, "6 masses for 2 x 2 cells");
  expect_refusal({-2, -3}, good, "no cells");
  expect_refusal({1, 1, 2, 3}, good, "4 axes");
  expect_refusal({6}, good, "the same number of axes");
  const Communicator world(MPI_COMM_WORLD);
  if (world.size() > 1) {
    expect_refusal({world.is_root() ? 2 : 3, world.is_root() ? 3 : 2}, good, "between ranks");
  }
}

}  // namespace
}  // namespace sknr
