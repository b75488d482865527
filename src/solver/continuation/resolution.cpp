#include "solver/continuation/resolution.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>

#include "cost/scan.hpp"

namespace sknr {

Resolution measure_resolution(Kernel& kernel, const Plan& plan) {
  constexpr double infinity = std::numeric_limits<double>::infinity();
  constexpr double least_beyond = 0.01;  // Of m - r over m, so that its log is finite.
  std::vector<double> sources(plan.row_sums.size(), infinity);
  std::array<double, 2> totals{};  // Σ r log m and Σ r
  const auto rule = [&](Index row, std::span<double> sums) {
    for (double& sum : sums) {
      const Index i = row++;
      const double r = plan.row_marginal[i];
      if (!(sum > 0 && r > Gibbs::lightest)) {
        sum = 0;
        continue;
      }
      // The largest term of a row's sum was scaled to 1, so that sum is its support.
      const double m = std::max(kernel.row_sums()[i] * sum / plan.row_sums[i], r);
      const double beyond = std::max(m - r, least_beyond * m);
      sources[i] = beyond / r;
      totals = {totals[0] + r * std::log(m), totals[1] + r};
      sum = r / plan.row_sums[i] * std::log(beyond);
    }
  };
  std::vector<double> targets(plan.scaling.size());
  std::ranges::transform(plan.scaling, plan.column_marginal, targets.begin(), std::multiplies());
  kernel.sweep(targets, rule, targets, totals);
  for (std::size_t j = 0; j < targets.size(); ++j) {
    const double c = plan.column_marginal[j];
    targets[j] = c > Gibbs::lightest ? std::exp(targets[j] * plan.scaling[j] / c) / c : infinity;
  }
  return {kernel.comm().concatenate(sources), kernel.layout().whole(targets),
          totals[0] / totals[1]};
}

double estimate_support(const Level& level, double epsilon, std::span<const double> g) {
  constexpr Index sample_size = 64;
  constexpr Accuracy rough{.cutoff = 5, .precise = false};
  const CostData& cost = *level.cost;
  const Communicator& comm = cost.comm();
  const std::vector<Index> rows = sampled_rows(cost, std::max<Index>(1, cost.rows() / sample_size));
  const std::unique_ptr<Gibbs> gibbs = make_gibbs(level.gibbs(epsilon, g, rough));
  double logs = 0;
  comm.together([&] {
    for_each_panel(rows, [&](const Panel& panel) {
      const PerRow& sums = gibbs->evaluate(panel).totals.sum;
      for (Index i = 0; i < panel.count; ++i) logs += std::log(std::max(1.0, sums[i]));
    });
  });
  cost.raise_failure();
  return comm.agreed(std::exp(comm.sum(logs) / static_cast<double>(comm.sum(std::ssize(rows)))));
}

}  // namespace sknr
