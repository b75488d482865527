#include "solver/continuation/resolution.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <utility>

namespace sknr {

Resolution measure_resolution(EntryKernel& kernel, const Plan& plan) {
  constexpr double infinity = std::numeric_limits<double>::infinity();
  constexpr double least_beyond = 0.01;  // Of m - r over m, so that its log is finite.
  std::vector<double> sources(plan.row_sums.size(), infinity);
  std::array<double, 2> totals{};  // Σ r log m and Σ r
  // The sweep takes Σ_j K[i, j] scaling[j] c[j] for each row, and weighs the row by log(m - r).
  const auto rule = [&](Index i, std::span<double> values) {
    for (double& value : values) {
      const double r = plan.row_marginal[i];
      const double mean_c = std::exchange(value, 0) / plan.row_sums[i];
      if (mean_c > 0 && r > Absorbed::lightest) {
        const double n = kernel.row_sums()[i];  // Since its largest term was scaled to 1.
        const double m = std::max(n * mean_c, r);
        const double beyond = std::max(m - r, least_beyond * m);
        sources[i] = beyond / r;
        totals = {totals[0] + r * std::log(m), totals[1] + r};
        value = r / plan.row_sums[i] * std::log(beyond);
      }
      ++i;
    }
  };
  std::vector<double> sums(plan.scaling.size());
  std::ranges::transform(plan.scaling, plan.column_marginal, sums.begin(), std::multiplies());
  sums = kernel.sweep(sums, rule);
  kernel.comm().sum_each(totals);
  std::vector<double> targets(sums.size(), infinity);
  for (std::size_t j = 0; j < sums.size(); ++j) {
    const double c = plan.column_marginal[j];
    if (c > Absorbed::lightest) targets[j] = std::exp(sums[j] * plan.scaling[j] / c) / c;
  }
  return {kernel.row_map().sums(sources), std::move(targets), totals[0] / totals[1]};
}

double estimate_support(const Level& level, double epsilon, std::span<const double> g) {
  constexpr Index sample_size = 64;
  constexpr Accuracy rough{.cutoff = 5, .precise = false};
  const CostData& cost = *level.cost;
  const Communicator& comm = cost.comm();
  std::vector<Index> rows = strided(cost.own_rows(), std::max<Index>(1, cost.rows() / sample_size));
  const Index count = comm.sum(std::ssize(rows));
  IndexMap sample;
  if (cost.rows_can_move()) {  // Then the others' reach need not be found.
    for (Index& row : rows) row += cost.own_rows().begin;
    sample = IndexMap(cost.sources().layout, rows);
    rows = indices({0, std::ssize(rows)});
  }
  Gibbs gibbs(level.gibbs(epsilon, g, rough), sample);
  double logs = 0;
  comm.together([&] {
    for_each_panel(rows, [&](const Panel& panel) {
      const PerRow& sums = gibbs.evaluate(panel).totals.sum;
      for (Index i = 0; i < panel.count; ++i) logs += std::log(std::max(1.0, sums[i]));
    });
    gibbs.local().rethrow();
  });
  return comm.agreed(std::exp(comm.sum(logs) / static_cast<double>(count)));
}

}  // namespace sknr
