#include "cost/feasibility.hpp"

#include <algorithm>
#include <utility>

#include "cost/scan.hpp"
#include "sknr/error.hpp"
#include "support/message.hpp"

namespace sknr {

Support check_support(const CostData& cost, std::span<const double> source_weights,
                      std::span<const double> target_weights, Penalties rho, Meter& meter) {
  if (cost.points() != nullptr) return {};
  std::vector<Index> cut_off;
  bool forbids = false;
  bool full_row = false;  // A row with mass and no forbidden pair reaches every column.
  std::vector<double> reached(cost.columns());
  scan_rows(cost, 1, meter, [&](Index row, std::span<const Index> columns, auto) {
    forbids = forbids || std::ssize(columns) < cost.columns();
    if (source_weights[row] == 0) return;
    if (std::ranges::none_of(columns, [&](Index j) { return target_weights[j] > 0; })) {
      cut_off.push_back(row);
    }
    if (full_row) return;
    for (const Index j : columns) reached[j] = 1;
    full_row = std::ssize(columns) == cost.columns();
  });
  if (!cost.comm().any(forbids)) return {};

  Isolated isolated{cost.comm().concatenate(cut_off)};
  cost.comm().max_each(reached);
  for (Index j = 0; j < cost.columns(); ++j) {
    if (target_weights[j] > 0 && reached[j] == 0) isolated.targets.push_back(j);
  }
  const char* const way_out = "; with a finite rho on that side, it would get no mass";
  if (!isolated.sources.empty() && rho.source == Penalties::hard) {
    throw InputError(
        message("row ", isolated.sources.front(),
                " has mass, but its costs to every target with mass are infinite", way_out),
        Input::cost);
  }
  if (!isolated.targets.empty() && rho.target == Penalties::hard) {
    throw InputError(
        message("column ", isolated.targets.front(),
                " has mass, but its costs from every source with mass are infinite", way_out),
        Input::cost);
  }
  if (std::ssize(isolated.targets) + std::ranges::count(target_weights, 0.0) == cost.columns()) {
    throw InputError("every cost between points with mass is infinite", Input::cost);
  }
  return {true, std::move(isolated)};
}

Shortfall largest_shortfall(const CostData& cost, std::span<const double> source_weights,
                            std::span<const double> target_weights,
                            std::span<const double> target_potential, Meter& meter) {
  std::vector<Index> order = indices({0, cost.columns()});
  std::stable_sort(order.begin(), order.end(),
                   [&](Index j, Index k) { return target_potential[j] > target_potential[k]; });
  const Ordering by_potential(std::move(order));

  // supply[k] is the mass of the sources whose first target with mass is the kth.
  std::vector<double> supply(cost.columns() + 1);
  scan_rows(cost, 1, meter, [&](Index row, std::span<const Index> columns, auto) {
    Index first = cost.columns();
    for (const Index j : columns) {
      if (target_weights[j] > 0) first = std::min(first, by_potential.position(j));
    }
    supply[first] += source_weights[row];
  });
  cost.comm().sum_each(supply);

  Shortfall largest;
  double missing = 0;
  for (Index k = 0; k < cost.columns(); ++k) {
    missing += target_weights[by_potential.input_index(k)] - supply[k];
    if (missing > largest.mass) largest = {k + 1, missing};
  }
  return largest;
}

}  // namespace sknr
