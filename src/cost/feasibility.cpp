#include "cost/feasibility.hpp"

#include <algorithm>
#include <utility>

#include "cost/scan.hpp"
#include "geometry/cluster_tree.hpp"
#include "sknr/error.hpp"
#include "support/message.hpp"

namespace sknr {

namespace {

/// The first of all ranks' listed positions; -1 if there is none.
Index first_of(const Layout& layout, std::span<const Index> positions) {
  const Index first =
      layout.comm().min(positions.empty() ? layout.size() : layout.own().begin + positions.front());
  return first < layout.size() ? first : -1;
}

}  // namespace

Support check_support(const CostData& cost, std::span<const double> source_weights,
                      std::span<const double> target_weights, Penalties rho, Meter& meter) {
  if (cost.points() != nullptr) return {};
  const std::shared_ptr<const LocalCost> local = cost.local();
  const AlignedVector b = local->exchange()->spread(target_weights);
  Isolated isolated;
  bool forbids = false;
  bool full_row = false;  // A row with mass and no forbidden pair reaches every column.
  std::vector<double> reached(b.size());
  scan_rows(*local, meter, [&](Index row, std::span<const Index> columns, auto) {
    forbids = forbids || std::ssize(columns) < cost.columns();
    if (source_weights[row] == 0) return;
    if (std::ranges::none_of(columns, [&](Index j) { return b[j] > 0; }))
      isolated.sources.push_back(row);
    if (full_row) return;
    for (const Index j : columns) reached[j] = 1;
    full_row = std::ssize(columns) == cost.columns();
  });
  if (!cost.comm().any(forbids)) return {};

  reached = local->exchange()->collect(reached);
  for (Index j = 0; j < std::ssize(reached); ++j) {
    if (target_weights[j] > 0 && reached[j] == 0) isolated.targets.push_back(j);
  }
  const Index row = first_of(cost.sources().layout, isolated.sources);
  const Index column = first_of(cost.targets().layout, isolated.targets);
  const char* const way_out = "; with a finite rho on that side, it would get no mass";
  if (row >= 0 && rho.source == Penalties::hard) {
    throw InputError(
        message("row ", row, " has mass, but its costs to every target with mass are infinite",
                way_out),
        Input::cost);
  }
  if (column >= 0 && rho.target == Penalties::hard) {
    throw InputError(
        message("column ", column,
                " has mass, but its costs from every source with mass are infinite", way_out),
        Input::cost);
  }
  if (cost.comm().sum(std::ssize(isolated.targets) + std::ranges::count(target_weights, 0.0)) ==
      cost.columns()) {
    throw InputError("every cost between points with mass is infinite", Input::cost);
  }
  return {true, std::move(isolated)};
}

Shortfall largest_shortfall(const CostData& cost, std::span<const double> source_weights,
                            std::span<const double> target_weights,
                            std::span<const double> target_potential, Meter& meter) {
  const Layout& layout = cost.targets().layout;
  std::vector<double> keys(target_potential.size());
  std::ranges::transform(target_potential, keys.begin(), std::negate());
  const IndexMap by_potential(
      layout, cluster_order(layout, {std::ssize(keys), 1, keys.data()}, indices(layout.own())).ids);

  // Each source supplies its first target with mass, in that order.
  const std::shared_ptr<const LocalCost> local = cost.local();
  const ColumnExchange& exchange = *local->exchange();
  const AlignedVector b = exchange.spread(target_weights);
  const AlignedVector places =
      exchange.spread(by_potential.sums(converted<double>(indices(layout.own()))));
  std::vector<double> supply(b.size());
  scan_rows(*local, meter, [&](Index row, std::span<const Index> columns, auto) {
    Index first = -1;
    for (const Index j : columns) {
      if (b[j] > 0 && (first < 0 || places[j] < places[first])) first = j;
    }
    if (first >= 0) supply[first] += source_weights[row];
  });
  std::vector<double> needs = exchange.collect(supply);
  std::ranges::transform(target_weights, needs, needs.begin(), std::minus());
  needs = by_potential.fetch(needs);

  const std::vector<double> totals = cost.comm().gather(accurate_sum(needs));
  double missing = accurate_sum(std::span(totals).first(cost.comm().rank()));
  Shortfall largest;
  for (Index k = 0; k < std::ssize(needs); ++k) {
    missing += needs[k];
    if (missing > largest.mass) largest = {layout.own().begin + k + 1, missing};
  }
  return std::ranges::max(cost.comm().gather(largest), {}, &Shortfall::mass);
}

}  // namespace sknr
