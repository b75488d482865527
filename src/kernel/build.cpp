// Building the kernel: who gets which rows, how they are stored, and where the columns live.
#include <algorithm>
#include <cmath>
#include <utility>

#include "kernel/kernel.hpp"
#include "support/hash.hpp"
#include "support/petsc.hpp"

namespace sknr {
namespace {

/// Of a pass over a panel, in entries of a tile.
Index pass_work(const GibbsPanel& panel, const PanelWriter::Written& written) {
  const bool online = std::holds_alternative<OnlinePanel>(written.panel);
  return online ? 4 * panel.computed * tile_entries : written.work;
}

/// What a panel's build and its passes cost together, roughly, in the same unit.
double total_work(const GibbsPanel& panel, const PanelWriter::Written& written) {
  constexpr Index per_panel = 40000;
  return static_cast<double>(per_panel + 6 * panel.computed * tile_entries +
                             20 * pass_work(panel, written));
}

}  // namespace

Kernel::Kernel(MemoryBudget budget, Meter& meter, const Thresholds& thresholds)
    : meter_(meter), arena_(budget), thresholds_(thresholds) {}

void Kernel::build(std::unique_ptr<Gibbs> gibbs) {
  const auto timer = meter_.pass(Phase::build);
  gibbs_ = std::move(gibbs);
  const CostData& cost = gibbs_->cost();
  rows_ = choose_rows();
  Census local;
  std::vector<bool> touched;
  cost.comm().together([&] {
    local = store_panels(touched);
    input_.assign(simd::padded(cost.columns()), 0);
    output_.assign(input_.size() + most_scalars, 0);
  });
  cost.raise_failure();
  choose_layout(touched);
  take_census(local);
}

/// Marks the blocks of columns that they touch. The census is this rank's, with the sum of the
/// logs for a support.
Census Kernel::store_panels(std::vector<bool>& touched) {
  arena_.clear();
  panels_.clear();
  softmins_.clear();
  row_sums_.clear();
  work_by_panel_.clear();

  PanelWriter writer(arena_, gibbs_->accuracy());
  Census local{.support = 0};
  touched.assign(simd::block_count(gibbs_->cost().columns()), false);
  for_each_panel(rows_, [&](const Panel& rows) {
    const GibbsPanel& panel = gibbs_->evaluate(rows);
    for (Index i = 0; i < rows.count; ++i) {
      softmins_.push_back(gibbs_->softmin(i));
      row_sums_.push_back(panel.totals.sum[i]);
      local.support += std::log(std::max(1.0, panel.totals.sum[i]));
    }
    for (const Block block : panel.blocks) touched[block] = true;
    const PanelWriter::Written written = writer.write(panel, rows.count);
    if (std::holds_alternative<OnlinePanel>(written.panel)) local.storage = Storage::online;
    panels_.push_back(written.panel);
    local.entries += written.entries;
    local.computed += panel.computed * tile_entries;
    local.work += pass_work(panel, written);
    work_by_panel_.push_back(total_work(panel, written));
  });
  return local;
}

/// A kernel on the same rows as the last is much like it. On other rows, a sample must tell where
/// the work lies: a dense patch that was a few clusters may now be most of it.
Range Kernel::choose_rows() {
  const CostData& cost = gibbs_->cost();
  if (cost.points() == nullptr || cost.comm().size() == 1) return cost.own_rows();
  const Index panels = simd::block_count(cost.rows());
  const std::vector<double> work = cost.comm().sum(std::ssize(work_by_panel_)) == panels
                                       ? cost.comm().concatenate(work_by_panel_)
                                       : sample_work();

  const double share = std::reduce(work.begin(), work.end()) / cost.comm().size();
  Range own;
  double done = 0;
  for (const double next : work) {
    const auto rank = static_cast<int>((done + next / 2) / share);
    own.begin += rank < cost.comm().rank() ? tile_width : 0;
    own.end += rank <= cost.comm().rank() ? tile_width : 0;
    done += next;
  }
  return {std::min(own.begin, cost.rows()), std::min(own.end, cost.rows())};
}

/// The work of every panel, from that of one in each run of them. The ranks take the runs in turn.
std::vector<double> Kernel::sample_work() {
  constexpr Index shortest_run = 12;
  constexpr Index runs_per_rank = 256;
  const CostData& cost = gibbs_->cost();
  const Communicator& ranks = cost.comm();
  const Index panels = simd::block_count(cost.rows());
  const Index run = std::max(shortest_run, panels / (runs_per_rank * ranks.size()));
  std::vector<double> by_run((panels + run - 1) / run);
  const auto sample = [&](Index k) {
    // A fixed place in the run would always be the same corner of a node of the cluster tree.
    const auto offset = static_cast<Index>(scramble(k) % std::min(run, panels - k * run));
    const Panel rows = Panel::of({(k * run + offset) * tile_width, cost.rows()});
    const GibbsPanel& panel = gibbs_->evaluate(rows);
    arena_.clear();
    by_run[k] = total_work(panel, PanelWriter(arena_, gibbs_->accuracy()).write(panel, rows.count));
  };
  ranks.together([&] {
    for (Index k = ranks.rank(); k < std::ssize(by_run); k += ranks.size()) sample(k);
  });
  ranks.sum_each(by_run);
  std::vector<double> work(panels);
  for (Index k = 0; k < panels; ++k) work[k] = by_run[k / run];
  return work;
}

void Kernel::choose_layout(const std::vector<bool>& touched) {
  const CostData& cost = gibbs_->cost();
  const Communicator& ranks = cost.comm();
  const Index blocks = ranks.sum(Index{std::count(touched.begin(), touched.end(), true)});
  const bool compact = 10 * blocks < 9 * std::ssize(touched) * ranks.size();
  if (!compact || cost.columns() < thresholds_.distributed_columns || ranks.size() == 1) {
    layout_ = std::make_unique<ColumnLayout>(ranks, cost.columns());
    return;
  }
  std::vector<PetscInt> columns;
  for (Index j = 0; j < cost.columns(); ++j) {
    if (touched[j / tile_width]) columns.push_back(petsc_int(j));
  }
  layout_ = std::make_unique<ColumnLayout>(ranks, cost.columns(), std::move(columns));
}

void Kernel::take_census(const Census& local) {
  const CostData& cost = gibbs_->cost();
  census_.entries = comm().sum(local.entries);
  census_.computed = comm().sum(local.computed);
  census_.work = comm().sum(local.work);
  census_.imbalance = static_cast<double>(comm().max(local.work) * comm().size()) /
                      static_cast<double>(std::max<Index>(1, census_.work));
  census_.support =
      comm().agreed(std::exp(comm().sum(local.support) / static_cast<double>(cost.rows())));
  const Storage asked = gibbs_->accuracy().storage;
  const bool dense =
      asked == Storage::dense ||
      (asked != Storage::sparse && 2 * census_.entries > cost.rows() * cost.columns());
  census_.storage = dense ? Storage::dense : Storage::sparse;
  if (comm().any(local.storage == Storage::online)) census_.storage = Storage::online;
}

}  // namespace sknr
