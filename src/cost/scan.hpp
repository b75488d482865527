#pragma once

#include <cmath>
#include <limits>

#include "cost/local_cost.hpp"
#include "support/memory.hpp"
#include "support/meter.hpp"

namespace sknr {

/// One pass that calls visit(row, columns, costs) with the allowed pairs of each listed row. All
/// indices are local. Collective.
template <class Visit>
void scan_rows(const LocalCost& cost, std::span<const Index> rows, Meter& meter, Visit visit) {
  const auto timer = meter.pass(Phase::build);
  const std::unique_ptr<Screen> pattern = cost.pattern();
  std::vector<Block> blocks;
  AlignedVector tiles;
  std::vector<Index> columns(cost.columns() + 1);
  std::vector<double> costs(cost.columns() + 1);
  const auto scan_panel = [&](const Panel& panel) {
    pattern->select(panel, blocks);
    tiles.resize(std::max(tiles.size(), blocks.size() * tile_entries));
    cost.fill(panel, blocks, 0, tiles.data());
    for (Index i = 0; i < panel.count; ++i) {
      std::size_t count = 0;
      for_each_in_row(tiles.data(), blocks, i, cost.columns(), [&](Index column, double value) {
        columns[count] = column;
        costs[count] = value;
        count += value < std::numeric_limits<double>::infinity() ? 1 : 0;
      });
      visit(panel.rows[i], std::span<const Index>(columns).first(count),
            std::span(costs).first(count));
    }
  };
  cost.exchange()->layout().comm().together([&] {
    for_each_panel(rows, scan_panel);
    cost.rethrow();
  });
}

template <class Visit>
void scan_rows(const LocalCost& cost, Meter& meter, Visit visit) {
  scan_rows(cost, indices({0, cost.rows()}), meter, visit);
}

}  // namespace sknr
