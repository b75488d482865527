#include <algorithm>
#include <numeric>

#include "kernel/forms/panel_kernel.hpp"
#include "support/hash.hpp"

namespace sknr {
namespace {

/// One panel of each run is built, so shorter runs balance better and cost more.
constexpr Index shortest_run = 12;
constexpr Index most_runs_per_rank = 256;

/// The work of every panel, from that of one in each run of them. The ranks take the runs in turn.
std::vector<double> sample_work(Gibbs& gibbs, Arena& arena, const PanelStore& store) {
  const CostData& cost = gibbs.cost();
  const Communicator& comm = cost.comm();
  const Index panels = simd::block_count(cost.rows());
  const Index run = std::max(shortest_run, panels / (most_runs_per_rank * comm.size()));
  std::vector<double> by_run((panels + run - 1) / run);
  comm.together([&] {
    for (Index k = comm.rank(); k < std::ssize(by_run); k += comm.size()) {
      // A fixed place in the run would always be the same corner of a node of the cluster tree.
      const auto offset = static_cast<Index>(scramble(k) % std::min(run, panels - k * run));
      const Panel rows = Panel::of({(k * run + offset) * tile_width, cost.rows()});
      const GibbsPanel& panel = gibbs.evaluate(rows);
      by_run[k] = total_work(panel, store(panel, rows.count));
      arena.clear();
    }
  });
  comm.sum_each(by_run);
  std::vector<double> work(panels);
  for (Index k = 0; k < panels; ++k) work[k] = by_run[k / run];
  return work;
}

}  // namespace

Range split_rows(Gibbs& gibbs, KernelWorkspace& workspace, const PanelStore& store) {
  const CostData& cost = gibbs.cost();
  const Communicator& comm = cost.comm();
  if (!cost.rows_can_move() || comm.size() == 1) return cost.own_rows();
  const bool known = comm.sum(std::ssize(workspace.panel_work)) == simd::block_count(cost.rows());
  const std::vector<double> work =
      known ? comm.concatenate(workspace.panel_work) : sample_work(gibbs, workspace.arena, store);

  const double share = std::reduce(work.begin(), work.end()) / comm.size();
  Range own;
  double done = 0;
  for (const double next : work) {
    const auto rank = static_cast<int>((done + next / 2) / share);
    own.begin += rank < comm.rank() ? tile_width : 0;
    own.end += rank <= comm.rank() ? tile_width : 0;
    done += next;
  }
  return {std::min(own.begin, cost.rows()), std::min(own.end, cost.rows())};
}

}  // namespace sknr
