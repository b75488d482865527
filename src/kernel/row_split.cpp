#include "kernel/row_split.hpp"

#include <algorithm>
#include <numeric>

#include "support/hash.hpp"

namespace sknr {
namespace {

/// One panel of each run is computed, so shorter runs balance better and cost more.
constexpr Index shortest_run = 12;
constexpr Index most_runs = 256;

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
  Gibbs gibbs(spec, IndexMap(spec.cost.sources().layout, rows));
  std::vector<double> work;
  for_each_panel(gibbs.local(), [&](const Panel& panel) {
    work.resize(std::min(std::ssize(work) + run, panels),
                work_of(gibbs.evaluate(panel), panel.count));
  });
  return work;
}

}  // namespace

Range split_rows(const GibbsSpec& spec, const PanelWork& work_of, std::span<const double> known) {
  const CostData& cost = spec.cost;
  const Communicator& comm = cost.comm();
  if (!cost.rows_can_move() || comm.size() == 1) return cost.own_rows();
  const bool same_rows = comm.sum(std::ssize(known)) == simd::block_count(cost.rows());
  const std::vector<double> work =
      same_rows ? std::vector(known.begin(), known.end()) : sample_work(spec, work_of);

  // Ranks that own no rows of a small level get none.
  const int ranks = cost.sources().layout.address(cost.rows() - 1).rank + 1;
  const std::vector<double> totals = comm.gather(std::reduce(work.begin(), work.end()));
  const double share = std::reduce(totals.begin(), totals.end()) / ranks;
  double done = std::reduce(totals.begin(), totals.begin() + comm.rank());
  std::vector<double> panels(comm.size());
  for (const double next : work) {
    ++panels[std::min(static_cast<int>((done + next / 2) / share), ranks - 1)];
    done += next;
  }
  comm.sum_each(panels);
  const auto rows_before = [&](int rank) {
    return std::min(cost.rows(), tile_width * static_cast<Index>(std::reduce(
                                                  panels.begin(), panels.begin() + rank)));
  };
  return {rows_before(comm.rank()), rows_before(comm.rank() + 1)};
}

}  // namespace sknr
