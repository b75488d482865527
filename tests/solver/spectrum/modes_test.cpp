#include <gmock/gmock.h>

#include <cmath>

#include "harness/dense.hpp"

namespace sknr::dense {
namespace {

using testing::DoubleNear;
using testing::Pointwise;

struct Analysed {
  Rows plan;
  Spectrum spectrum;

  Analysed(const Rows& x, const Rows& y, double epsilon, Index count) {
    Solver solver(MPI_COMM_WORLD);
    const Coupling coupling = solver.solve({.cost = point_cost(x, y), .epsilon = epsilon});
    plan = plan_of(coupling, distances(x, y));
    spectrum = solver.spectrum(coupling, count);
  }

  /// ρ₁, ρ₂, … from a dense decomposition.
  [[nodiscard]] Vector expected(Index count) const {
    const Vector r = row_sums(plan);
    const Vector c = row_sums(transposed(plan));
    const Vector values = singular_values(tabulate(plan.rows, plan.columns, [&](Index i, Index j) {
      return plan.row(i)[j] / std::sqrt(r[i] * c[j]);
    }));
    return {values.begin() + 1, values.begin() + 1 + count};
  }
};

TEST(Spectrum, MatchesADenseDecomposition) {
  const Analysed result(normal_points(60, 2, 1), normal_points(80, 2, 2, 1), 0.2, 12);
  EXPECT_THAT(result.spectrum.rho, Pointwise(DoubleNear(1e-7), result.expected(12)));
}

TEST(Spectrum, ModesAreSingularVectorsInInputOrder) {
  const Analysed result(normal_points(60, 2, 1), normal_points(80, 2, 2, 1), 0.2, 4);
  const Rows u{60, 4, world().concatenate(result.spectrum.source_modes.values)};
  const Rows v{80, 4, world().concatenate(result.spectrum.target_modes.values)};
  for (Index k = 0; k < 4; ++k) {
    for (Index l = 0; l < 4; ++l) {
      double product = 0;
      for (Index i = 0; i < 60; ++i) {
        for (Index j = 0; j < 80; ++j) product += u.row(i)[k] * result.plan.row(i)[j] * v.row(j)[l];
      }
      EXPECT_NEAR(product, k == l ? result.spectrum.rho[k] : 0, 1e-7);
    }
  }
}

TEST(Spectrum, ShowsEveryCopyOfOne) {
  const Rows x = tabulate(50, 1, [](Index i, Index) { return 100.0 * (i % 5) + 0.02 * i; });
  const Rows y = tabulate(75, 1, [](Index j, Index) { return 100.0 * (j % 5) + 0.02 * j; });
  const Analysed result(x, y, 0.2, 11);
  EXPECT_NEAR(result.spectrum.rho[3], 1, 1e-8);
  EXPECT_THAT(result.spectrum.rho, Pointwise(DoubleNear(1e-7), result.expected(11)));
}

TEST(Spectrum, ShowsBothCopiesOfEachFrequencyOnACircle) {
  const Rows circle =
      tabulate(64, 2, [](Index i, Index k) { return std::cos((i / 32.0 - k / 2.0) * M_PI); });
  const Analysed result(circle, circle, 0.1, 8);
  EXPECT_THAT(result.spectrum.rho, Pointwise(DoubleNear(1e-7), result.expected(8)));
}

TEST(Spectrum, GivesAllThatThereAreWhenAskedForMore) {
  const Analysed result(normal_points(4, 2, 1), normal_points(6, 2, 2), 1, 30);
  EXPECT_THAT(result.spectrum.rho, Pointwise(DoubleNear(1e-7), result.expected(3)));
}

}  // namespace
}  // namespace sknr::dense
