#include <gmock/gmock.h>

#include <cmath>
#include <numeric>

#include "cost/local_points.hpp"
#include "cost/matrix_cost.hpp"
#include "harness/dense.hpp"
#include "kernel/factory.hpp"
#include "kernel/transform.hpp"
#include "sknr/error.hpp"

namespace sknr::dense {
namespace {

constexpr Index plenty = Index{1} << 30;

class KernelTest : public testing::Test {
 protected:
  static constexpr Index n = 403;
  static constexpr Index m = 701;

  [[nodiscard]] double cost_at(Index i, Index j) const { return costs_.row(rows_[i])[columns_[j]]; }

  /// Builds a kernel, and compares the column sums of its normalised rows with their definition.
  KernelStats expect_sweep(KernelFactory& kernels, double epsilon, const Accuracy& accuracy,
                           double tolerance) {
    Kernel& kernel = kernels.build({cost_.data(), epsilon, own_g_, b_, accuracy});
    const auto normalise = [](Index /*first*/, std::span<double> sums) {
      for (double& sum : sums) sum = 1 / (sum * n);
    };
    Vector masses = world().concatenate(kernel.sweep(b_.values(), normalise));
    std::ranges::transform(masses, whole_b_, masses.begin(), std::multiplies());

    Vector expected(m);
    Vector row(m);
    for (Index i = 0; i < n; ++i) {
      for (Index j = 0; j < m; ++j)
        row[j] = (g_[j] - cost_at(i, j)) / epsilon + std::log(whole_b_[j]);
      const double peak = std::ranges::max(row);
      for (double& value : row) value = std::exp(value - peak);
      const double sum = std::reduce(row.begin(), row.end());
      for (Index j = 0; j < m; ++j) expected[j] += row[j] / (sum * n);
    }
    EXPECT_LT(l1_distance(masses, expected), tolerance);
    return kernel.stats();
  }

  const Rows x_ = normal_points(n, 2, 1);
  const Rows y_ = normal_points(m, 2, 2);
  const Rows costs_ = distances(x_, y_);
  const Cost cost_ = point_cost(x_, y_);
  const Layout& targets_ = cost_.data().targets().layout;
  const std::vector<Index> rows_ =
      converted<Index>(world().concatenate(cost_.data().sources().input_indices()));
  const std::vector<Index> columns_ =
      converted<Index>(world().concatenate(cost_.data().targets().input_indices()));
  const Vector whole_b_ = random_weights(m, 3);
  const Weights b_{world(), own_part(whole_b_, targets_)};
  const Vector g_ = tabulate(m, 1, [](Index j, Index) { return 0.01 * std::sin(j); }).values;
  const Vector own_g_ = own_part(g_, targets_);
  Meter meter_;
};

TEST_F(KernelTest, DoublesAreExactAtEveryDensity) {
  KernelFactory kernels(plenty, meter_);
  EXPECT_EQ(expect_sweep(kernels, 1, {}, 1e-13).storage, Storage::dense);
  EXPECT_EQ(expect_sweep(kernels, 1e-2, {}, 1e-13).storage, Storage::sparse);
  EXPECT_LT(expect_sweep(kernels, 1e-4, {}, 1e-12).entries, 20 * n);
}

TEST_F(KernelTest, FloatsAndACutoffErrAsPromised) {
  KernelFactory kernels(plenty, meter_);
  for (const double epsilon : {1.0, 1e-2, 1e-4}) {
    expect_sweep(kernels, epsilon, {.cutoff = 12, .precise = false}, 2 * std::exp(-12));
  }
}

TEST_F(KernelTest, WhatDoesNotFitIsComputedOnline) {
  constexpr Index budget = 200000;
  KernelFactory kernels(budget, meter_);
  EXPECT_EQ(expect_sweep(kernels, 1, {}, 1e-13).storage, Storage::online);
  EXPECT_GT(kernels.bytes(), budget / 2);
  EXPECT_LE(kernels.bytes(), budget);
}

TEST_F(KernelTest, SparseStorageListsEntriesEvenWhenAllAreKept) {
  KernelFactory kernels(plenty, meter_, Storage::sparse);
  EXPECT_EQ(expect_sweep(kernels, 100, {}, 1e-13).storage, Storage::sparse);
  EXPECT_GE(world().sum(kernels.bytes()), n * m * Index{sizeof(double) + sizeof(std::int32_t)});
}

TEST_F(KernelTest, DenseStorageHoldsEveryEntryEvenWhenFewCount) {
  KernelFactory kernels(plenty, meter_, Storage::dense);
  EXPECT_EQ(expect_sweep(kernels, 1e-3, {.cutoff = 5}, 1e-12).storage, Storage::dense);
  EXPECT_GE(world().sum(kernels.bytes()), n * m * Index{sizeof(double)});
}

/// A new form with entries belongs in this list.
TEST_F(KernelTest, EveryFormsRowsAndProductsAgreeWithItsRowSums) {
  for (const Storage storage : {Storage::automatic, Storage::dense, Storage::sparse}) {
    for (const Index budget : {plenty, Index{0}}) {
      KernelFactory kernels(budget, meter_, storage);
      EntryKernel& kernel = kernels.build_entries({cost_.data(), 0.05, own_g_, b_});
      const std::span<const double> own = kernel.absorbed().weights;
      const AlignedVector weights = kernel.columns()->spread(own);
      const Rows products = kernel.multiply(std::array{Vector(own.begin(), own.end())});
      EXPECT_LT(l1_distance(products.values, kernel.row_sums()), 1e-10);

      const Vector ones(weights.size(), 1);
      const std::vector<std::int32_t> places(weights.size());
      const simd::Selection all{ones.data(), 1e100, 0, ones.data(), 0, ones.data(), places.data()};
      Vector sums;
      kernel.for_each_row([&](const EntryKernel::RowSelector& select) {
        std::vector<Entry> entries;
        select(all, entries);
        double& sum = sums.emplace_back(0);
        for (const auto [j, value] : entries) sum += value * weights[j];
      });
      ASSERT_EQ(sums.size(), kernel.rows().size());
      EXPECT_LT(l1_distance(sums, kernel.row_sums()), 1e-10);
    }
  }
}

TEST_F(KernelTest, AnAllocationThatFailsOnOneRankIsThrownOnAll) {
  class Failing : public LocalCost {
   public:
    using LocalCost::LocalCost;
    void fill(const Panel& /*panel*/, Blocks blocks, Slack /*slack*/,
              double* tiles) const override {
      if (world().rank() == world().size() - 1) throw std::bad_alloc();
      std::fill_n(tiles, blocks.size() * tile_entries, 0);
    }
  };
  const MatrixCost cost(Side(Layout::of(world(), 10)), Side(targets_),
                        std::make_shared<Failing>(10, std::make_shared<ColumnExchange>(targets_)));
  KernelFactory kernels(plenty, meter_);
  EXPECT_THAT(
      [&] {
        kernels.build({cost, 1, own_g_, b_});
      },
      testing::ThrowsMessage<Error>(testing::HasSubstr("ran out of memory")));
}

TEST_F(KernelTest, TargetsInReachThatTheBudgetCannotHoldAreRefused) {
  KernelWorkspace workspace{Storage::automatic, {}, meter_, Arena(1000)};
  const LocalPoints far(std::make_shared<PointCloud>(x_), nullptr,
                        std::make_shared<ColumnExchange>(Layout::even(world(), 100 * m)), {});
  EXPECT_THAT(refusal([&] { workspace.make_room(cost_.data(), far); }),
              testing::HasSubstr("more memory than it may use"));
}

TEST_F(KernelTest, ASparseOneIsBalanced) {
  KernelFactory kernels(plenty, meter_);
  expect_sweep(kernels, 1e-3, {}, 1e-12);
  EXPECT_LT(expect_sweep(kernels, 1e-3, {}, 1e-12).imbalance, 1.5);
}

TEST_F(KernelTest, ASweepIsOnePassAndTwoExchanges) {
  KernelFactory kernels(plenty, meter_);
  Kernel& kernel = kernels.build({cost_.data(), 1, own_g_, b_});
  const Index passes = meter_.passes();
  const Index messages = kernel.comm().traffic().messages;
  static_cast<void>(kernel.sweep(b_.values(), [](Index, std::span<double>) {}));
  EXPECT_EQ(meter_.passes(), passes + 1);
  EXPECT_LE(kernel.comm().traffic().messages, messages + Index{2} * (world().size() - 1));
}

TEST_F(KernelTest, ColumnSoftminsMatchTheirDefinitionForPointsAndMatrices) {
  const Vector a = random_weights(n, 4);
  const Vector f = normal_points(n, 1, 5).values;
  const std::vector<Index> columns{0, 17, m - 1};
  Vector expected;
  for (const Index j : columns) {
    double sum = 0;
    for (Index i = 0; i < n; ++i) sum += a[i] * std::exp((f[i] - cost_at(i, j)) / 0.1);
    expected.push_back(-0.1 * std::log(sum));
  }
  const Cost matrix = matrix_cost(tabulate(n, m, [&](Index i, Index j) { return cost_at(i, j); }));
  for (const Cost& cost : {cost_, matrix}) {
    const Layout& sources = cost.data().sources().layout;
    std::vector<Index> own;
    for (const Index j : columns) {
      if (targets_.own().contains(j)) own.push_back(j - targets_.own().begin);
    }
    const Vector found = column_softmin(cost.data(), 0.1, own_part(f, sources),
                                        {world(), own_part(a, sources)}, own, meter_);
    EXPECT_LT(l1_distance(world().concatenate(found), expected), 1e-11);
  }
}

}  // namespace
}  // namespace sknr::dense
