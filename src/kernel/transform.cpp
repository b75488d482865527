#include "kernel/transform.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "kernel/factors/factored_gibbs.hpp"
#include "kernel/row_split.hpp"

namespace sknr {
namespace {

constexpr double infinity = std::numeric_limits<double>::infinity();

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

std::vector<double> row_softmin(const GibbsSpec& spec, std::span<const Index> rows,
                                const KernelKind& like) {
  const CostData& cost = spec.cost;
  const double part =
      static_cast<double>(cost.comm().sum(std::ssize(rows))) / static_cast<double>(cost.rows());
  std::vector<double> softmins;
  if (const auto gibbs =
          FactoredGibbs::make(spec, {.passes = 0, .part_of_rows = part, .like = like})) {
    for (const Index i : rows)
      softmins.push_back(gibbs->absorbed->softmin(gibbs->factors->rows[i]));
    return softmins;
  }
  std::vector<Index> listed(rows.begin(), rows.end());
  for (Index& row : listed) row += cost.own_rows().begin;
  Gibbs gibbs = gibbs_on(spec, listed);
  for_each_panel(gibbs.local(), [&](const Panel& which) {
    const GibbsPanel& panel = gibbs.evaluate(which);
    for (Index i = 0; i < which.count; ++i)
      softmins.push_back(gibbs.absorbed().softmin(panel.scale(i)));
  });
  return softmins;
}

std::vector<double> column_softmin(const CostData& cost, double epsilon,
                                   std::span<const double> source_potential,
                                   const Weights& source_weights, std::span<const Index> columns,
                                   Meter& meter, const Accuracy& accuracy, const KernelKind& like) {
  const auto timer = meter.pass(Phase::build);
  // As rows of the transpose, the columns can be screened and vectorised.
  const std::shared_ptr<const CostData> transposed = cost.transposed();
  return transposed
             ? row_softmin({*transposed, epsilon, source_potential, source_weights, accuracy},
                           columns, like)
             : by_rows(cost, epsilon, source_potential, source_weights, columns);
}

}  // namespace sknr
