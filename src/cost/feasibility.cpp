#include "cost/feasibility.hpp"

#include <algorithm>

#include "cost/scan.hpp"
#include "parallel/message.hpp"
#include "sknr/error.hpp"

namespace sknr {

bool check_support(const CostData& cost, std::span<const double> source_weights,
                   std::span<const double> target_weights, Meter& meter) {
  if (cost.points() != nullptr) return false;
  Index cut_off = cost.rows();
  bool forbids = false;
  bool full_row = false;  // A row with mass and no forbidden pair reaches every column.
  std::vector<double> reached(cost.columns());
  scan_rows(cost, 1, meter, [&](Index row, std::span<const Index> columns, auto) {
    forbids = forbids || std::ssize(columns) < cost.columns();
    if (source_weights[row] == 0) return;
    if (std::ranges::none_of(columns, [&](Index j) { return target_weights[j] > 0; })) {
      cut_off = std::min(cut_off, row);
    }
    if (full_row) return;
    for (const Index j : columns) reached[j] = 1;
    full_row = std::ssize(columns) == cost.columns();
  });
  if (!cost.comm().any(forbids)) return false;

  if (cut_off = cost.comm().min(cut_off); cut_off < cost.rows()) {
    throw InputError(
        message("row ", cut_off, " has mass, but its costs to every target with mass are infinite"),
        Input::cost);
  }
  cost.comm().max_each(reached);
  for (Index j = 0; j < cost.columns(); ++j) {
    if (target_weights[j] == 0 || reached[j] > 0) continue;
    throw InputError(
        message("column ", j, " has mass, but its costs from every source with mass are infinite"),
        Input::cost);
  }
  return true;
}

Shortfall largest_shortfall(const CostData& cost, std::span<const double> source_weights,
                            std::span<const double> target_weights,
                            std::span<const double> target_potential, Meter& meter) {
  std::vector<Index> order(cost.columns());
  std::iota(order.begin(), order.end(), 0);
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
