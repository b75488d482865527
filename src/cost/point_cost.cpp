#include "cost/point_cost.hpp"

#include <algorithm>
#include <utility>

#include "cost/coarsening.hpp"
#include "cost/reachable.hpp"

namespace sknr {
namespace {

struct SharedSide {
  Side side;
  PointCost::Cloud all;
  PointCost::Cloud distinct;
};

PointCost::Cloud cloud_on_threads(const SpreadCloud& cloud, const Layout& to,
                                  const IndexMap& moved) {
  const Rows points =
      to.comm().is_first_thread() ? cloud.own->unpacked() : Rows::zeros(0, cloud.own->dimension());
  return std::make_shared<const SpreadCloud>(to, moved.fetch(points));
}

SharedSide share_side(const Communicator& threads, const Side& side, const PointCost::Cloud& all,
                      const PointCost::Cloud& distinct) {
  auto [shared, moved] = side_on_threads(side, Layout::even(threads, side.size()));
  const PointCost::Cloud cloud = cloud_on_threads(*all, shared.layout, moved);
  if (distinct == all) return {std::move(shared), cloud, cloud};

  const Layout& layout = distinct->layout;
  const auto [merged, also_moved] =
      side_on_threads(Side(layout), Layout::even(threads, layout.size()));
  std::vector<double> originals;
  if (threads.is_first_thread())
    originals = side.duplicates.fetch(converted<double>(indices(layout.own())));
  shared.duplicates = IndexMap(merged.layout, converted<Index>(moved.fetch(originals)));
  return {std::move(shared), cloud, cloud_on_threads(*distinct, merged.layout, also_moved)};
}

}  // namespace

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
  const Layout& layout = target_->layout;
  const bool few = has_few_targets();
  SiftMemory* const memory = reach != nullptr ? reach->memory : nullptr;
  // With all the targets at hand, a sift pays only by what later searches save.
  const bool for_later =
      memory != nullptr && dimension() > BoxScreen::max_dimension && columns() > limits_.points / 8;
  if (reach != nullptr && (few ? for_later : !BoxScreen::pays(columns(), dimension()))) {
    const LocalPoints::Cloud x =
        memory != nullptr ? recall_sources(rows, *memory) : fetch_sources(rows);
    return fetch_by_slices({x, layout, target_->own, distance(), *reach}, limits_.slice_bytes,
                           few || comm().size() == 1 ? all_targets() : nullptr);
  }
  const LocalPoints::Cloud x = fetch_sources(rows);
  if (reach != nullptr && !few && comm().size() > 1)
    return fetch_by_boxes({x, layout, target_->own, distance(), *reach});
  return std::make_shared<LocalPoints>(x, all_targets(), std::make_shared<ColumnExchange>(layout),
                                       distance());
}

/// A memory of other rows starts again.
LocalPoints::Cloud PointCost::recall_sources(const IndexMap& rows, SiftMemory& memory) const {
  std::vector<double> names = rows.fetch(converted<double>(indices(own_rows())));
  if (comm().any(!memory.sources || memory.rows != names))
    memory = {memory.spare_bytes, std::move(names), fetch_sources(rows)};
  return memory.sources;
}

LocalPoints::Cloud PointCost::all_targets() const {
  if (comm().size() == 1) return target_->own;
  if (target_->whole) return target_->whole;
  auto all = std::make_shared<const PointCloud>(ColumnExchange(target_->layout), *target_->own);
  if (has_few_targets()) target_->whole = all;
  return all;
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

std::shared_ptr<const CostData> PointCost::on_threads(const Communicator& threads) const {
  const PointCost& merged = distinct_ ? *distinct_ : *this;
  const SharedSide from = share_side(threads, sources(), source_, merged.source_);
  const SharedSide to = share_side(threads, targets(), target_, merged.target_);
  auto cost = std::make_shared<PointCost>(*this, from.side, to.side, from.all, to.all);
  if (distinct_) cost->distinct_ = cost->between(from.distinct, to.distinct);
  cost->source_input_ = threads.is_first_thread() ? source_input_ : Rows::zeros(0, dimension());
  cost->target_input_ = threads.is_first_thread() ? target_input_ : Rows::zeros(0, dimension());
  return cost;
}

simd::Distance PointCost::distance() const {
  if (metric_ == Metric::euclidean) return simd::Distance::euclidean;
  return metric_ == Metric::cityblock ? simd::Distance::cityblock : simd::Distance::squared;
}

}  // namespace sknr
