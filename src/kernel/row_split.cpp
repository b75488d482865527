#include "kernel/row_split.hpp"

#include <algorithm>
#include <array>
#include <numeric>

#include "support/hash.hpp"

namespace sknr {
namespace {

/// One panel of each run is computed, so shorter runs balance better and cost more.
constexpr Index shortest_run = 12;
constexpr Index most_runs = 256;
/// A panel is heavy if it has this many times the mean work. Less would scatter the rows of an even
/// cloud, and so widen the ranks' borders.
constexpr double heavy = 2;
/// Where rows are dealt by run. More balance better, and make a rank's rows reach more columns.
constexpr Index runs_per_rank = 16;

/// The work of this rank's own panels, from that of one in each run of them.
std::vector<double> sample_work(const GibbsSpec& spec, const PanelWork& work_of) {
  const Range own = spec.cost.own_rows();
  const Index panels = simd::block_count(own.size());
  const Index run = std::max(shortest_run, panels / most_runs);
  std::vector<Index> rows;
  for (Index first = 0; first < panels; first += run) {
    // A fixed place in the run would always be the same corner of a node of the cluster tree.
    const auto offset =
        static_cast<Index>(scramble(own.begin + first) % std::min(run, panels - first));
    for (const Index row : Panel::of({own.begin + (first + offset) * tile_width, own.end}).rows)
      rows.push_back(row);
  }
  Gibbs gibbs = gibbs_on(spec, rows);
  std::vector<double> work;
  for_each_panel(gibbs.local(), [&](const Panel& panel) {
    work.resize(std::min(std::ssize(work) + run, panels), work_of(gibbs.evaluate(panel), panel));
  });
  return work;
}

/// The work of this rank's own panels, from whichever ranks computed them.
std::vector<double> own_work(const Layout& sources, const PanelWorks& known) {
  std::vector<std::vector<PanelWorks::Item>> outgoing(sources.comm().size());
  for (const PanelWorks::Item& item : known.panels)
    outgoing[sources.address(item.panel * tile_width).rank].push_back(item);
  std::vector<double> work(simd::block_count(sources.own().size()));
  for (const auto [panel, amount] : sources.comm().deliver(outgoing))
    work[panel - sources.own().begin / tile_width] = amount;
  return work;
}

/// Some phases of a solve take the same time for every row, and others go with its entries. So the
/// heavy panels, and the rest, are each cut into a run of equal work for each of the first `ranks`
/// ranks. Returns this rank's two runs.
std::vector<Index> deal_by_work(const Layout& sources, std::span<const double> work, int ranks) {
  const Communicator& comm = sources.comm();
  const double mean = comm.sum(std::reduce(work.begin(), work.end())) /
                      static_cast<double>(simd::block_count(sources.size()));
  const auto kind_of = [&](double amount) { return amount > heavy * mean ? 1 : 0; };
  std::array<double, 2> own{};
  for (const double amount : work) own[kind_of(amount)] += amount;
  std::array<double, 2> done{};
  std::array<double, 2> totals{};
  for (int rank = 0; const std::array<double, 2>& part : comm.gather(own)) {
    if (rank++ == comm.rank()) done = totals;
    totals = {totals[0] + part[0], totals[1] + part[1]};
  }
  std::vector<std::vector<Index>> outgoing(comm.size());
  for (Index panel = sources.own().begin / tile_width; const double amount : work) {
    const int kind = kind_of(amount);
    const auto rank = static_cast<int>((done[kind] + amount / 2) / totals[kind] * ranks);
    outgoing[std::min(rank, ranks - 1)].push_back(panel++);
    done[kind] += amount;
  }
  return comm.deliver(outgoing);
}

}  // namespace

std::vector<Index> deal_in_turn(Index count, Index rank, Index ranks, Index rounds) {
  // What the first `first` ranks hold after so many rounds. Some end with one more than the rest.
  const auto held = [&](Index round, Index first) {
    const Index with_more = std::min(first, count % ranks);
    return with_more * (round * (count / ranks + 1) / rounds) +
           (first - with_more) * (round * (count / ranks) / rounds);
  };
  std::vector<Index> items;
  for (Index round = 0; round < rounds; ++round) {
    const auto begin_of = [&](Index r) {
      return held(round, ranks) + held(round + 1, r) - held(round, r);
    };
    for (Index item = begin_of(rank); item < begin_of(rank + 1); ++item) items.push_back(item);
  }
  return items;
}

std::vector<Index> split_rows(const GibbsSpec& spec, const PanelWork& work_of,
                              const PanelWorks& known) {
  const CostData& cost = spec.cost;
  const Layout& sources = cost.sources().layout;
  const Communicator& comm = cost.comm();
  // Ranks that own no rows of a small level get none.
  const int ranks = sources.address(cost.rows() - 1).rank + 1;
  const RowPlacement placement = cost.best_placement();
  if (placement == RowPlacement::as_given || ranks == 1) return indices(cost.own_rows());

  const Index count = simd::block_count(cost.rows());
  std::vector<Index> panels;
  if (placement == RowPlacement::by_work) {
    const std::vector<double> work =
        known.rows == cost.rows() ? own_work(sources, known) : sample_work(spec, work_of);
    panels = deal_by_work(sources, work, ranks);
  } else if (comm.rank() < ranks) {
    const Index rounds = placement == RowPlacement::by_panel ? count / ranks + 1 : runs_per_rank;
    panels = deal_in_turn(count, comm.rank(), ranks, rounds);
  }
  std::vector<Index> rows;
  for (const Index panel : panels) {
    for (Index row = panel * tile_width; row < std::min((panel + 1) * tile_width, cost.rows());
         ++row)
      rows.push_back(row);
  }
  return rows;
}

}  // namespace sknr
