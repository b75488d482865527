// Both forms of factors against the kernel's definition, entry by entry.
#include <gmock/gmock.h>

#include <cmath>

#include "cost/point_cost.hpp"
#include "harness/low_dimension.hpp"
#include "kernel/factors/factored_gibbs.hpp"
#include "kernel/factory.hpp"
#include "solver/result/solution.hpp"

namespace sknr::dense {
namespace {

/// At the potential of a rough solve, with everything in the solver's order.
class FactorsTest : public testing::TestWithParam<Case> {
 protected:
  FactoredGibbs factor(Storage form, const Accuracy& accuracy) const {
    return FactoredGibbs::make(level_.gibbs(epsilon_, solution_.target_potential, accuracy),
                               {.like = {form}, .bytes = Index{1} << 30})
        .value();
  }

  /// exp((potential[j] - C[i, j] - peak[i]) / ε)
  Rows exact_entries(const FactoredGibbs& gibbs) const {
    const auto all = [](const SpreadCloud& cloud) { return whole(cloud.own->unpacked()); };
    const Rows x = all(*level_.cost->points()->source());
    const Rows y = all(*level_.cost->points()->target());
    const Vector potential = world().concatenate(gibbs.absorbed->potential);
    const std::vector<RowScale> rows = world().concatenate(gibbs.factors->rows);
    return tabulate(x.rows, y.rows, [&](Index i, Index j) {
      long double exponent = static_cast<long double>(potential[j]) - rows[i].peak;
      for (Index k = 0; k < x.columns; ++k) {
        const long double gap = static_cast<long double>(x.row(i)[k]) - y.row(j)[k];
        exponent -= gap * gap;
      }
      return std::exp(static_cast<double>(exponent / epsilon_));
    });
  }

  /// Single columns of K, and single rows, differ from the exact ones by the stated error: a part
  /// of the entry itself, and a part of the density 1.
  void expect_entries(Storage form, const Accuracy& accuracy, double most_error) const {
    const FactoredGibbs gibbs = factor(form, accuracy);
    ASSERT_EQ(gibbs.factors->storage, form);
    const double error = gibbs.marginal_error(solution_.summary.transport_cost);
    EXPECT_LT(error, most_error);
    const Rows exact = exact_entries(gibbs);
    const Vector sums = product(exact, column(world().concatenate(gibbs.absorbed->weights))).values;
    double worst = 0;
    const auto compare = [&](double found, Index i, Index j) {
      const double miss = std::abs(found - exact.row(i)[j]) / (exact.row(i)[j] + sums[i]);
      if (!(miss <= worst)) worst = std::isnan(miss) ? infinity : miss;
    };
    const auto unit = [](const Layout& layout, Index at) {
      Vector values(layout.size());
      values[at] = 1;
      return own_part(values, layout);
    };
    for (Index j = 0; j < exact.columns; j += 23) {
      const Vector found = whole(gibbs.factors->times(unit(level_.cost->targets().layout, j)));
      for (Index i = 0; i < exact.rows; ++i) compare(found[i], i, j);
    }
    for (Index i = 0; i < exact.rows; i += 29) {
      const Vector found =
          whole(gibbs.factors->transposed_times(unit(level_.cost->sources().layout, i)));
      for (Index j = 0; j < exact.columns; ++j) compare(found[j], i, j);
    }
    EXPECT_LE(worst, error);
    for (Index i = 0; const RowScale row : world().concatenate(gibbs.factors->rows))
      worst = std::max(worst, std::abs(row.sum / sums[i++] - 1));
    EXPECT_LE(worst, error);
  }

  const double epsilon_ = GetParam().epsilon;
  const Coupling coupling_ =
      solve(GetParam().problem(), {.tolerance = 1e-3, .storage = Storage::sparse});
  const Solution& solution_ = coupling_.solution();
  const Level& level_ = solution_.level;
};
INSTANTIATE_TEST_SUITE_P(LowDimension, FactorsTest, testing::ValuesIn(low_dimensional_cases()),
                         name_of);

TEST_P(FactorsTest, EveryEntryIsWithinTheStatedErrorInDoubles) {
  expect_entries(form_of(GetParam()), {.cutoff = 28, .slack = 1e-12}, 3e-11);
}

TEST_P(FactorsTest, EveryEntryIsWithinTheStatedErrorAtALooseAccuracy) {
  const Accuracy loose{.cutoff = 11, .slack = 1e-5, .precise = false};
  expect_entries(form_of(GetParam()), loose, 3e-4);
  if (form_of(GetParam()) == Storage::grid) expect_entries(Storage::lattice, loose, 3e-4);
}

}  // namespace
}  // namespace sknr::dense
