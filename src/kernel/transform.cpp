#include "kernel/transform.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "kernel/gibbs.hpp"

namespace sknr {
namespace {

constexpr double infinity = std::numeric_limits<double>::infinity();

/// The columns are rows of `cost`, the transpose, so they can be screened and vectorised.
std::vector<double> by_transpose(const CostData& cost, double epsilon, std::span<const double> f,
                                 const Weights& a, std::span<const Index> columns) {
  std::vector<double> mine;
  cost.comm().together([&] {
    Gibbs gibbs({cost, epsilon, f, a, {.cutoff = 30, .slack = 1e-12}});
    for_each_panel(slice(columns, cost.comm().share(std::ssize(columns))), [&](const Panel& panel) {
      gibbs.evaluate(panel);
      for (Index i = 0; i < panel.count; ++i) mine.push_back(gibbs.softmin(i));
    });
  });
  return cost.comm().concatenate(mine);
}

/// Σ exp(term / ε) as sum × exp(peak / ε).
struct RunningSum {
  double peak = -infinity;
  double sum = 0;

  void add(double term, double epsilon) {
    if (term > peak) {
      sum = 1 + sum * std::exp((peak - term) / epsilon);
      peak = term;
    } else if (peak - term < 40 * epsilon) {  // Others are lost in the rounding.
      sum += std::exp((term - peak) / epsilon);
    }
  }
};

std::vector<double> by_rows(const CostData& cost, double epsilon, std::span<const double> f,
                            const Weights& a, std::span<const Index> columns) {
  std::vector<Index> slot(simd::padded(cost.columns()), -1);
  std::vector<bool> wanted(simd::block_count(cost.columns()));
  for (Index k = 0; k < std::ssize(columns); ++k) {
    slot[columns[k]] = k;
    wanted[columns[k] / tile_width] = true;
  }
  std::vector<RunningSum> running(columns.size());
  const std::unique_ptr<Screen> pattern = cost.pattern();
  std::vector<Block> blocks;
  AlignedVector tiles;
  const auto add_panel = [&](const Panel& panel) {
    pattern->select(panel, blocks);
    std::erase_if(blocks, [&](Block block) { return !wanted[block]; });
    tiles.resize(std::max(tiles.size(), blocks.size() * tile_entries));
    cost.fill(panel, blocks, 0, tiles.data());
    for (Index i = 0; i < panel.count; ++i) {
      const double score = f[panel.rows[i]] + epsilon * a.logs()[panel.rows[i]];
      for_each_in_row(tiles.data(), blocks, i, cost.columns(), [&](Index column, double value) {
        if (slot[column] >= 0) running[slot[column]].add(score - value, epsilon);
      });
    }
  };
  for_each_panel(cost, cost.own_rows(), add_panel);

  std::vector<double> peaks(columns.size());
  std::vector<double> sums(columns.size());
  std::ranges::transform(running, peaks.begin(), &RunningSum::peak);
  cost.comm().max_each(peaks);
  for (std::size_t k = 0; k < sums.size(); ++k) {
    const auto [peak, sum] = running[k];
    if (sum > 0) sums[k] = sum * std::exp((peak - peaks[k]) / epsilon);
  }
  cost.comm().sum_each(sums);
  for (std::size_t k = 0; k < sums.size(); ++k) {
    if (sums[k] > 0) sums[k] = -peaks[k] - epsilon * std::log(sums[k]);
  }
  cost.comm().broadcast(sums);  // Logarithms differ between unlike processors.
  return sums;
}

}  // namespace

std::vector<double> column_softmin(const CostData& cost, double epsilon,
                                   std::span<const double> source_potential,
                                   const Weights& source_weights, std::span<const Index> columns,
                                   Meter& meter) {
  const auto timer = meter.pass(Phase::build);
  const std::shared_ptr<const CostData> transposed = cost.transposed();
  return transposed ? by_transpose(*transposed, epsilon, source_potential, source_weights, columns)
                    : by_rows(cost, epsilon, source_potential, source_weights, columns);
}

}  // namespace sknr
