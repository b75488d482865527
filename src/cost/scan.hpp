#pragma once

#include <cmath>
#include <limits>

#include "cost/cost_data.hpp"
#include "support/memory.hpp"
#include "support/meter.hpp"

namespace sknr {

/// This rank's rows whose index is stride / 2 more than a multiple of `stride`.
inline std::vector<Index> sampled_rows(const CostData& cost, Index stride) {
  std::vector<Index> rows;
  for (Index row = stride / 2; row < cost.own_rows().end; row += stride) {
    if (row >= cost.own_rows().begin) rows.push_back(row);
  }
  return rows;
}

/// One pass that calls visit(row, columns, costs) with the allowed pairs of each of those rows.
/// Collective.
template <class Visit>
void scan_rows(const CostData& cost, Index stride, Meter& meter, Visit visit) {
  const auto timer = meter.pass(Phase::build);
  const std::vector<Index> rows = sampled_rows(cost, stride);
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
  for_each_panel(cost, rows, scan_panel);
}

}  // namespace sknr
