#include "cost/point_cost.hpp"

#include <algorithm>
#include <utility>

#include "cost/coarsening.hpp"
#include "cost/reachable.hpp"

namespace sknr {

PointCost::PointCost(Side sources, Side targets, Cloud source, Cloud target, Metric metric,
                     const FetchLimits& limits)
    : CostData(std::move(sources), std::move(targets)),
      source_(std::move(source)),
      target_(std::move(target)),
      metric_(metric),
      limits_(limits) {}

/// Sifting takes the same for every row, and an estimate of the rest would need a sift of its own.
RowPlacement PointCost::best_placement() const {
  if (has_few_targets()) return RowPlacement::by_panel;
  return BoxScreen::pays(columns(), dimension()) ? RowPlacement::by_work : RowPlacement::by_run;
}

LocalPoints::Cloud PointCost::fetch_sources(const IndexMap& rows) const {
  if (rows.is_identity()) return source_->own;
  return std::make_shared<PointCloud>(rows.fetch(source_->own->unpacked()));
}

std::shared_ptr<const LocalCost> PointCost::local(const IndexMap& rows, const Reach* reach) const {
  const LocalPoints::Cloud x = fetch_sources(rows);
  const Layout& layout = target_->layout;
  const bool few = has_few_targets();
  if (reach != nullptr && !few) {
    const ReachSearch search{x, layout, target_->own, distance(), *reach};
    if (!BoxScreen::pays(columns(), dimension()))
      return fetch_by_slices(search, limits_.slice_bytes);
    if (comm().size() > 1) return fetch_by_boxes(search);
  }
  auto all = std::make_shared<ColumnExchange>(layout);
  LocalPoints::Cloud y = comm().size() == 1 ? target_->own : target_->whole;
  if (!y) y = std::make_shared<PointCloud>(*all, *target_->own);
  if (few && comm().size() > 1) target_->whole = y;
  return std::make_shared<LocalPoints>(x, std::move(y), std::move(all), distance());
}

std::shared_ptr<const LocalCost> PointCost::at_hand(const IndexMap& rows) const {
  const Range own = own_columns();
  const Index first = simd::block_count(own.begin);
  auto blocks = converted<Block>(indices({first, first + simd::block_count(own.size())}));
  return std::make_shared<LocalPoints>(
      fetch_sources(rows), target_->own,
      std::make_shared<ColumnExchange>(target_->layout, std::move(blocks)), distance());
}

/// Every rank gets the sampled rows or the targets, whichever are fewer.
CostSample PointCost::sample(Index stride) const {
  const std::vector<Index> own = strided(own_rows(), stride);
  const Index count = comm().sum(std::ssize(own));
  if (count >= columns()) return {local({}, nullptr), own};
  const Rows sampled{count, dimension(), comm().concatenate(source_->own->unpacked(own).values)};
  return {std::make_shared<LocalPoints>(
              target_->own, std::make_shared<PointCloud>(sampled),
              std::make_shared<ColumnExchange>(Layout::even(comm(), count)), distance()),
          indices({0, own_columns().size()}), true};
}

std::unique_ptr<Coarsening> PointCost::coarsening(std::span<const double> a,
                                                  std::span<const double> b, Index per_rank) const {
  return coarsen_by_centroids(*this, a, b, per_rank);
}

simd::Distance PointCost::distance() const {
  if (metric_ == Metric::euclidean) return simd::Distance::euclidean;
  return metric_ == Metric::cityblock ? simd::Distance::cityblock : simd::Distance::squared;
}

}  // namespace sknr
