// The K-cycle of Notay and Vassilevski, "Recursive Krylov-based multigrid cycles" (2008), on plain
// aggregates: a level is solved by a step or two of flexible conjugate gradients, whose
// preconditioner is the next level's solve and then Jacobi's step. No part of it depends on the
// order of the nodes, so it is the same operator on any number of ranks.
//
// PETSc's own multigrids do not serve. GAMG's aggregates span the weak edges of real plans, and
// BoomerAMG needs hypre, which is optional, and takes longer to set up than these cycles run.
#include "solver/precondition/multigrid.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <numeric>
#include <utility>

#include "solver/precondition/aggregation.hpp"
#include "solver/precondition/conjugate_gradients.hpp"

namespace sknr {
namespace {

/// What each level may cost, over the one above. Below 1, a cycle takes linear time. Less denies
/// the small levels their second cycles, which other ranks wait for, but which chains need.
constexpr double work_decay = 0.7;
/// Jacobi's weight. Unweighted, its step would leave an error that alternates along a chain.
constexpr double jacobi_weight = 0.8;

std::vector<double> degrees_of(const Graph& graph) {
  std::vector<double> degrees = graph.excess;
  for (Index i = 0; i < graph.size(); ++i) {
    double sum = 0;
    for (const Edge edge : graph.edges[i]) sum += edge.weight;
    degrees[i] += sum * (1 + degree_shift);
  }
  return degrees;
}

}  // namespace

std::optional<CoarseSpace> CoarseSpace::make(const Communicator& comm, NodeMap map, Index most,
                                             std::span<const double> excess,
                                             const std::function<Graph(NodeMap)>& contract,
                                             double work, const Thresholds& thresholds) {
  const std::vector<Index> counts = comm.gather(std::ssize(map.keys));
  const Index aggregates = std::reduce(counts.begin(), counts.end());
  if (aggregates == 0 || aggregates > most) return std::nullopt;
  const Index hops = std::bit_width(static_cast<unsigned>(comm.size() - 1));
  const bool gather = comm.size() > 1 && aggregates <= thresholds.serial_nodes * hops;
  if (gather) move_to_root(comm, counts, map);

  CoarseSpace space{
      Transfer::onto(comm, std::ssize(map.keys), std::span(map.images).first(excess.size())), {}};
  Graph graph = contract(std::move(map));
  graph.excess = space.transfer.restricted(excess);
  if (gather && !comm.is_root()) return space;
  if (gather) graph.halo = Halo(Communicator(PETSC_COMM_SELF), graph.size(), {});
  space.level = std::make_unique<Multigrid>(std::move(graph), work_decay * work, thresholds);
  return space;
}

void CoarseSpace::damp(std::span<const double> damping) const {
  const std::vector<double> sums = transfer.restricted(damping);
  if (level) level->damp(sums);
}

void CoarseSpace::correct(std::span<const double> residual, std::span<double> x, Index first,
                          double factor) const {
  std::vector<double> coarse = transfer.restricted(residual, first);
  if (level) coarse = level->solve(std::move(coarse));
  for (double& value : coarse) value *= factor;
  transfer.add_interpolated(std::move(coarse), x, first);
}

Multigrid::Multigrid(Graph graph, double budget, const Thresholds& thresholds)
    : graph_(std::move(graph)), degrees_(degrees_of(graph_)), diagonal_(degrees_) {
  const Communicator& comm = graph_.comm();
  std::array totals{static_cast<double>(graph_.size()),
                    cycle_work(graph_.size(), std::ssize(graph_.edges.items))};
  comm.sum_each(totals);
  const auto nodes = static_cast<Index>(totals[0]);
  factored_ = nodes <= thresholds.direct_nodes;
  cycles_ = 2 * totals[1] < budget ? 2 : 1;
  // Solves end at a factored level. Those below it serve to measure imbalances, down to two groups.
  if (nodes <= 2) return;
  coarse_ = CoarseSpace::make(
      comm, aggregate(graph_), nodes - 1, graph_.excess,
      [&](NodeMap map) { return contract(comm, graph_.edges, std::move(map)); }, budget / cycles_,
      thresholds);
}

void Multigrid::damp(std::span<const double> damping) {
  std::ranges::transform(damping, degrees_, diagonal_.begin(), std::plus());
  if (factored_) factor();
  if (coarse_ && !direct_.valid()) coarse_->damp(damping);
}

/// A level this small is all on one rank. The two ends of an edge may have rounded its weight
/// differently, so each takes the first one's.
void Multigrid::factor() {
  constexpr double shift = 10 * degree_shift;  // A factorisation rounds more than a sum.
  Rows matrix = Rows::zeros(graph_.size(), graph_.size());
  for (Index i = 0; i < graph_.size(); ++i) {
    matrix.row(i)[i] += graph_.excess[i] + (diagonal_[i] - degrees_[i]);
    for (const auto [j, weight] : graph_.edges[i]) {
      if (j < i) continue;
      matrix.row(i)[j] = -weight;
      matrix.row(i)[i] += weight * (1 + shift);
      matrix.row(j)[j] += weight * (1 + shift);
    }
  }
  direct_.factor(std::move(matrix));
}

std::vector<double> Multigrid::times(std::span<const double> x) const {
  std::vector<double> all(graph_.halo.size());
  std::ranges::copy(x, all.begin());
  graph_.halo.fill_ghosts(all);
  std::vector<double> y(x.size());
  for (Index i = 0; i < graph_.size(); ++i) {
    y[i] = diagonal_[i] * x[i] - weighted_sum(graph_.edges[i], all.data());
  }
  return y;
}

/// x = Z (ZᵀAZ)⁻¹ Zᵀ y, and then x += ω D⁻¹ (y - A x).
std::vector<double> Multigrid::cycle(std::span<const double> residual) const {
  std::vector<double> x(residual.size());
  if (coarse_) coarse_->correct(residual, x);
  const std::vector<double> image = times(x);
  for (std::size_t i = 0; i < x.size(); ++i)
    x[i] += jacobi_weight * (residual[i] - image[i]) / diagonal_[i];
  return x;
}

std::vector<double> Multigrid::solve(std::vector<double> residual) const {
  if (direct_.valid()) {
    direct_.solve(residual);
    return residual;
  }
  FlexibleCg cg(graph_.comm(), std::move(residual));
  for (int k = 0; k < cycles_; ++k) {
    const std::vector<double> z = cycle(cg.residual());
    if (!(cg.step(z, times(z)) > 0)) break;
  }
  return std::move(cg).solution();
}

}  // namespace sknr
