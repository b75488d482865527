// Building the kernel: who gets which rows, how they are stored, and where the columns live.
#include <algorithm>
#include <cmath>
#include <utility>

#include "kernel/kernel.hpp"
#include "parallel/petsc.hpp"

namespace sknr {
namespace {

/// What a build and its passes cost together, roughly, in passes over an entry of a tile.
Index total_work(Index computed_entries, Index pass_work) {
  constexpr Index per_panel = 40000;
  return per_panel + 6 * computed_entries + 20 * pass_work;
}

}  // namespace

Kernel::Kernel(Index budget, Meter& meter, Index distributed_columns)
    : meter_(meter), arena_(budget), distributed_columns_(distributed_columns) {}

void Kernel::build(std::unique_ptr<Gibbs> gibbs) {
  const auto timer = meter_.pass(Phase::build);
  gibbs_ = std::move(gibbs);
  const CostData& cost = gibbs_->cost();
  rows_ = choose_rows();
  arena_.clear();
  panels_.clear();
  softmins_.clear();
  row_sums_.clear();

  PanelWriter writer(arena_, gibbs_->accuracy());
  Census local{.support = 0};
  Index online_panels = 0;
  std::vector<Index> work_by_panel;
  std::vector<bool> touched(simd::block_count(cost.columns()));
  for_each_panel(rows_, [&](const Panel& rows) {
    const GibbsPanel& panel = gibbs_->evaluate(rows);
    for (Index i = 0; i < rows.count; ++i) {
      softmins_.push_back(gibbs_->softmin(i));
      row_sums_.push_back(panel.totals.sum[i]);
      local.support += std::log(std::max(1.0, panel.totals.sum[i]));
    }
    for (const Block block : panel.blocks) touched[block] = true;
    auto [stored, entries, work] = writer.write(panel, rows.count);
    const Index computed = panel.computed * tile_entries;
    if (std::holds_alternative<OnlinePanel>(stored)) {
      ++online_panels;
      work = 4 * computed;
    }
    panels_.push_back(stored);
    local.entries += entries;
    local.computed += computed;
    local.work += work;
    work_by_panel.push_back(total_work(computed, work));
  });
  cost.raise_failure();

  choose_layout(touched);
  take_census(local, online_panels);
  if (cost.points() != nullptr) rebalance(work_by_panel);
  input_.assign(simd::padded(cost.columns()), 0);
  output_.assign(input_.size() + most_scalars, 0);
}

Range Kernel::choose_rows() const {
  const CostData& cost = gibbs_->cost();
  if (cost.points() == nullptr || splits_.empty()) return cost.own_rows();
  const auto end_of = [&](int rank) {
    const auto panels = static_cast<double>(simd::block_count(cost.rows()));
    return rank < 0
               ? 0
               : std::min<Index>(cost.rows(), tile_width * std::llround(splits_[rank] * panels));
  };
  return {end_of(cost.comm().rank() - 1), end_of(cost.comm().rank())};
}

/// The next kernel is much like this one, even on a finer level, so this one's work splits it.
void Kernel::rebalance(std::span<const Index> work_by_panel) {
  const Index work = std::reduce(work_by_panel.begin(), work_by_panel.end());
  const auto share = static_cast<double>(comm().sum(work)) / comm().size();
  auto done = static_cast<double>(comm().locate(work).begin);
  const auto panels = static_cast<double>(simd::block_count(gibbs_->cost().rows()));
  splits_.assign(comm().size(), 0);
  Index panel = rows_.begin / tile_width;
  for (const Index next : work_by_panel) {
    const auto added = static_cast<double>(next);
    const auto rank = static_cast<Index>((done + added / 2) / share);
    splits_[rank] = static_cast<double>(++panel) / panels;
    done += added;
  }
  comm().max_each(splits_);
  std::inclusive_scan(splits_.begin(), splits_.end(), splits_.begin(),
                      [](double x, double y) { return std::max(x, y); });
}

void Kernel::choose_layout(const std::vector<bool>& touched) {
  const CostData& cost = gibbs_->cost();
  const Communicator& ranks = cost.comm();
  const Index blocks = ranks.sum(Index{std::count(touched.begin(), touched.end(), true)});
  const bool compact = 10 * blocks < 9 * std::ssize(touched) * ranks.size();
  if (!compact || cost.columns() < distributed_columns_ || ranks.size() == 1) {
    layout_ = std::make_unique<ColumnLayout>(ranks, cost.columns());
    return;
  }
  std::vector<PetscInt> columns;
  for (Index j = 0; j < cost.columns(); ++j) {
    if (touched[j / tile_width]) columns.push_back(petsc_int(j));
  }
  layout_ = std::make_unique<ColumnLayout>(ranks, cost.columns(), std::move(columns));
}

void Kernel::take_census(const Census& local, Index online_panels) {
  const CostData& cost = gibbs_->cost();
  census_.entries = comm().sum(local.entries);
  census_.computed = comm().sum(local.computed);
  census_.work = comm().sum(local.work);
  census_.imbalance = static_cast<double>(comm().max(local.work) * comm().size()) /
                      static_cast<double>(std::max<Index>(1, census_.work));
  census_.support = std::exp(comm().sum(local.support) / static_cast<double>(cost.rows()));
  census_.storage =
      2 * census_.entries > cost.rows() * cost.columns() ? Storage::dense : Storage::sparse;
  if (comm().any(online_panels > 0)) census_.storage = Storage::online;
}

}  // namespace sknr
