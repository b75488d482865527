#include "cost/reachable.hpp"

#include <algorithm>
#include <utility>

namespace sknr {

std::shared_ptr<const LocalCost> fetch_by_boxes(const ReachSearch& search) {
  const auto& [sources, layout, targets, distance, reach] = search;
  const std::vector<double> boxes =
      layout.comm().concatenate(BoxScreen::describe(*targets, layout.unit(), distance, reach));
  UnitsInReach found;
  if (sources->size() > 0)
    found = BoxScreen::within_reach(*sources, layout.unit(), boxes, distance, reach.window);
  const Index per_unit = layout.unit() / tile_width;
  std::vector<Block> blocks;
  for (const Index unit : found.units) {
    const Index end = std::min((unit + 1) * per_unit, simd::block_count(layout.size()));
    for (Index block = unit * per_unit; block < end; ++block)
      blocks.push_back(static_cast<Block>(block));
  }
  const auto exchange = std::make_shared<ColumnExchange>(layout, std::move(blocks));
  return std::make_shared<LocalPoints>(sources, std::make_shared<PointCloud>(*exchange, *targets),
                                       exchange, distance, std::move(found));
}

}  // namespace sknr
