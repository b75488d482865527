#include "cost/reachable.hpp"

#include <algorithm>
#include <limits>
#include <utility>

namespace sknr {
namespace {

constexpr double infinity = std::numeric_limits<double>::infinity();

/// The listed entries of a vector.
std::vector<double> picked(std::span<const double> values, std::span<const Index> positions) {
  std::vector<double> part(positions.size());
  std::ranges::transform(positions, part.begin(), [&](Index k) { return values[k]; });
  return part;
}

std::shared_ptr<const LocalCost> fetch(const ReachSearch& search, std::vector<Block> blocks,
                                       UnitsInReach known = {}) {
  const auto exchange = std::make_shared<ColumnExchange>(search.layout, std::move(blocks));
  return std::make_shared<LocalPoints>(search.sources,
                                       std::make_shared<PointCloud>(*exchange, search.targets),
                                       exchange, search.distance, std::move(known));
}

}  // namespace

std::shared_ptr<const LocalCost> fetch_by_boxes(const ReachSearch& search) {
  const auto& [sources, layout, targets, distance, reach] = search;
  const std::vector<double> boxes =
      layout.comm().concatenate(BoxScreen::describe(targets, layout.unit(), distance, reach));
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
  return fetch(search, std::move(blocks), std::move(found));
}

/// Slice s is the blocks s, s + slices, and so on. So the first is a sample from all over the
/// cloud, and the rows' peaks so far, which bound the true ones from below, are close from the
/// start.
std::shared_ptr<const LocalCost> fetch_by_slices(const ReachSearch& search, Index slices) {
  const Communicator& comm = search.layout.comm();
  const Range own = search.layout.own();
  std::vector<PerRow> peaks(simd::block_count(search.sources->size()));
  for (PerRow& peak : peaks) peak.fill(-infinity);
  std::vector<Block> kept;
  for (Index slice = 0; slice < slices; ++slice) {
    std::vector<Index> mine;
    for (Index j = own.begin; j < own.end; ++j) {
      if (j / tile_width % slices == slice) mine.push_back(j - own.begin);
    }
    Rows points = search.targets.unpacked(mine);
    points = {comm.sum(points.rows), points.columns, comm.concatenate(points.values)};
    const auto gathered = [&](std::span<const double> values) {
      std::vector<double> all = comm.concatenate(picked(values, mine));
      all.resize(simd::padded(points.rows), -infinity);
      return all;
    };
    const std::vector<double> potential = gathered(search.reach.potential);
    const std::vector<double> scores = gathered(search.reach.scores);
    const auto every = std::make_shared<ColumnExchange>(Layout::even(comm, points.rows));
    const LocalPoints cost(search.sources, std::make_shared<PointCloud>(points), every,
                           search.distance);

    // A cost that is off by `slack` moves an entry and a peak by that much.
    const double slack = search.reach.window / 64;
    std::vector<bool> counts(every->blocks().size());
    AlignedVector tiles(every->blocks().size() * tile_entries);
    for_each_panel(cost, [&](const Panel& panel) {
      cost.fill(panel, every->blocks(), slack, tiles.data());
      PerRow& peak = peaks[panel.rows.front() / tile_width];
      const PerRow here = simd::tuned().peaks(tiles.data(), every->blocks(), scores.data());
      for (Index i = 0; i < tile_width; ++i) peak[i] = std::max(peak[i], here[i]);
      for (const Block& block : every->blocks()) {
        if (counts[block]) continue;
        const PerRow best =
            simd::tuned().peaks(&tiles[block * tile_entries], {&block, 1}, potential.data());
        for (Index i = 0; i < tile_width; ++i) {
          if (best[i] >= peak[i] - search.reach.window - 2 * slack && best[i] > -infinity)
            counts[block] = true;
        }
      }
    });
    for (const Block block : every->blocks()) {
      if (counts[block]) kept.push_back(static_cast<Block>(block * slices + slice));
    }
  }
  std::ranges::sort(kept);
  return fetch(search, std::move(kept));
}

}  // namespace sknr
