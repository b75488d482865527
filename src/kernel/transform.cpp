#include "kernel/transform.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

namespace sknr {
namespace {

constexpr double infinity = std::numeric_limits<double>::infinity();

/// The columns are rows of `cost`, the transpose, so they can be screened and vectorised.
std::vector<double> by_transpose(const CostData& cost, double epsilon, std::span<const double> f,
                                 const Weights& a, std::span<const Index> columns,
                                 const Accuracy& accuracy) {
  std::vector<Index> rows(columns.begin(), columns.end());
  for (Index& row : rows) row += cost.own_rows().begin;
  Gibbs gibbs({cost, epsilon, f, a, accuracy}, IndexMap(cost.sources().layout, rows));
  std::vector<double> softmins;
  for_each_panel(gibbs.local(), [&](const Panel& panel) {
    gibbs.evaluate(panel);
    for (Index i = 0; i < panel.count; ++i) softmins.push_back(gibbs.softmin(i));
  });
  return softmins;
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

std::vector<double> by_rows(const CostData& whole, double epsilon, std::span<const double> f,
                            const Weights& a, std::span<const Index> columns) {
  const std::shared_ptr<const LocalCost> cost = whole.local();
  const ColumnExchange& exchange = *cost->exchange();
  std::vector<double> listed(whole.own_columns().size());
  for (const Index j : columns) listed[j] = 1;
  const AlignedVector wanted = exchange.spread(listed);
  const auto unwanted = [&](Block block) {
    return l1_norm(std::span(wanted).subspan(block * tile_width, tile_width)) == 0;
  };

  std::vector<RunningSum> running(wanted.size());
  const std::unique_ptr<Screen> pattern = cost->pattern();
  std::vector<Block> blocks;
  AlignedVector tiles;
  for_each_panel(*cost, [&](const Panel& panel) {
    pattern->select(panel, blocks);
    std::erase_if(blocks, unwanted);
    tiles.resize(std::max(tiles.size(), blocks.size() * tile_entries));
    cost->fill(panel, blocks, 0, tiles.data());
    for (Index i = 0; i < panel.count; ++i) {
      const double score = f[panel.rows[i]] + epsilon * a.logs()[panel.rows[i]];
      for_each_in_row(tiles.data(), blocks, i, cost->columns(), [&](Index column, double value) {
        if (wanted[column] > 0) running[column].add(score - value, epsilon);
      });
    }
  });

  AlignedVector terms(running.size());
  std::ranges::transform(running, terms.begin(), &RunningSum::peak);
  const std::vector<double> peaks = exchange.collect(terms, MPI_MAX);
  exchange.spread(peaks, terms);
  for (std::size_t j = 0; j < terms.size(); ++j) {
    const auto [peak, sum] = running[j];
    terms[j] = sum > 0 ? sum * std::exp((peak - terms[j]) / epsilon) : 0;
  }
  const std::vector<double> sums = exchange.collect(terms);
  std::vector<double> softmins;
  for (const Index j : columns)
    softmins.push_back(sums[j] > 0 ? -peaks[j] - epsilon * std::log(sums[j]) : 0);
  return softmins;
}

}  // namespace

std::vector<double> column_softmin(const CostData& cost, double epsilon,
                                   std::span<const double> source_potential,
                                   const Weights& source_weights, std::span<const Index> columns,
                                   Meter& meter, const Accuracy& accuracy) {
  const auto timer = meter.pass(Phase::build);
  const std::shared_ptr<const CostData> transposed = cost.transposed();
  return transposed ? by_transpose(*transposed, epsilon, source_potential, source_weights, columns,
                                   accuracy)
                    : by_rows(cost, epsilon, source_potential, source_weights, columns);
}

}  // namespace sknr
