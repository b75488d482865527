// The K-cycle of Notay and Vassilevski, "Recursive Krylov-based multigrid cycles" (2008), on plain
// aggregates: a level is solved by a step or two of flexible conjugate gradients, whose
// preconditioner is Jacobi's step, the next level's solve, and Jacobi's step again. No part of it
// depends on the order of the nodes, so it is the same operator on any number of ranks.
//
// PETSc's own multigrids do not serve. GAMG's aggregates span the weak edges of real plans, and
// BoomerAMG needs hypre, which is optional, and takes longer to set up than these cycles run.
#include "solver/precondition/multigrid.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <utility>

#include "solver/precondition/aggregation.hpp"
#include "solver/precondition/conjugate_gradients.hpp"

namespace sknr {
namespace {

/// What each level may cost, over the one above. Below 1, a cycle takes linear time.
constexpr double work_decay = 0.7;
/// Jacobi's weight. Unweighted, its step would leave an error that alternates along a chain. The
/// first level has none: there it divides by c, which makes it Sinkhorn's step, whose rates are in
/// [0, 1].
constexpr double jacobi_weight = 0.8;
/// Piecewise constants overstate the energy of smooth error, so their correction falls short.
/// Conjugate gradients scale it on the coarse levels, and this on the first.
constexpr double over_correction = 1.5;
/// Keeps a Laplacian positive definite, above the rounding of its sums, and of a factorisation.
/// Sums alone need a tenth of it.
constexpr double shift = 1e-13;

double weighted_sum(std::span<const Edge> edges, const double* x) {
  std::array<double, 2> sums{};  // Independent sums hide the latency of an addition.
  std::size_t k = 0;
  for (; k + 2 <= edges.size(); k += 2) {
    sums[0] += edges[k].weight * x[edges[k].node];
    sums[1] += edges[k + 1].weight * x[edges[k + 1].node];
  }
  if (k < edges.size()) sums[0] += edges[k].weight * x[edges[k].node];
  return sums[0] + sums[1];
}

std::vector<double> degrees_of(const Graph& graph) {
  std::vector<double> degrees = graph.excess;
  for (Index i = 0; i < graph.size(); ++i) {
    double sum = 0;
    for (const Edge edge : graph.edges[i]) sum += edge.weight;
    degrees[i] += sum * (1 + shift / 10);
  }
  return degrees;
}

}  // namespace

Multigrid::Multigrid(Graph graph, Index unknowns, const Thresholds& thresholds)
    : thresholds_(thresholds),
      graph_(std::move(graph)),
      unknowns_(unknowns),
      nodes_(graph_.comm().sum(graph_.size())),
      bipartite_(true),
      degrees_(degrees_of(graph_)),
      diagonal_(degrees_) {
  coarsen(work_decay * work());
}

Multigrid::Multigrid(Graph graph, Budget budget, const Thresholds& thresholds)
    : thresholds_(thresholds),
      graph_(std::move(graph)),
      unknowns_(graph_.size()),
      nodes_(graph_.comm().sum(graph_.size())),
      bipartite_(false),
      cycles_per_visit_(2 * work() < budget.work ? 2 : 1),
      degrees_(degrees_of(graph_)),
      diagonal_(degrees_) {
  // Solves end at a factored level. Those below it serve to measure imbalances, down to two groups.
  if (nodes_ > 2) coarsen(work_decay * budget.work / cycles_per_visit_);
}

/// Of a cycle on this level alone, in edges.
double Multigrid::work() const {
  constexpr Index per_node = 8;  // Its part of the vector operations.
  return static_cast<double>(graph_.comm().sum(std::ssize(graph_.edges.items)) + per_node * nodes_);
}

void Multigrid::coarsen(double budget) {
  const Communicator& comm = graph_.comm();
  NodeMap map =
      bipartite_ && nodes_ <= thresholds_.direct_nodes ? copy_nodes(graph_) : aggregate(graph_);
  const Index aggregates = comm.sum(std::ssize(map.keys));
  if (aggregates == 0 || (aggregates == nodes_ && !bipartite_)) return;
  const Index hops = std::bit_width(static_cast<unsigned>(comm.size() - 1));
  const bool gather = comm.size() > 1 && aggregates <= thresholds_.serial_nodes * hops;
  if (gather) move_to_root(comm, map);
  auto [coarse, transfer] = contract(comm, graph_.edges, graph_.excess, std::move(map));
  transfer_ = std::move(transfer);
  if (gather && !comm.is_root()) return;
  if (gather) coarse.halo = Halo(Communicator(PETSC_COMM_SELF), coarse.size(), {});
  coarser_ = std::make_unique<Multigrid>(Multigrid(std::move(coarse), Budget{budget}, thresholds_));
}

void Multigrid::damp(std::span<const double> damping) {
  std::ranges::transform(damping, degrees_, diagonal_.begin(), std::plus());
  if (!bipartite_ && nodes_ <= thresholds_.direct_nodes) factor();
  if (direct_.valid() || !transfer_) return;
  const std::vector<double> coarse = transfer_->restricted(damping);
  if (coarser_) coarser_->damp(coarse);
}

/// A level this small is all on one rank. The two ends of an edge may have rounded its weight
/// differently, so each takes the first one's.
void Multigrid::factor() {
  Rows matrix = Rows::zeros(nodes_, nodes_);
  for (Index i = 0; i < nodes_; ++i) {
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
  if (bipartite_) {
    for (Index i = unknowns_; i < graph_.size(); ++i) {
      all[i] = weighted_sum(graph_.edges[i], all.data()) / diagonal_[i];
    }
    graph_.halo.fill_ghosts(all);
  }
  std::vector<double> y(unknowns_);
  for (Index i = 0; i < unknowns_; ++i) {
    y[i] = diagonal_[i] * x[i] - weighted_sum(graph_.edges[i], all.data());
  }
  return y;
}

std::vector<double> Multigrid::cycle(std::span<const double> residual) const {
  const double weight = bipartite_ ? 1 : jacobi_weight;
  std::vector<double> x(unknowns_);
  for (Index i = 0; i < unknowns_; ++i) x[i] = weight * residual[i] / diagonal_[i];
  std::vector<double> image = times(x);
  if (transfer_) {
    std::ranges::transform(residual, image, image.begin(), std::minus());
    std::vector<double> coarse = transfer_->restricted(image);
    if (coarser_) coarse = coarser_->solve(std::move(coarse), coarser_->cycles_per_visit_, 0);
    for (double& value : coarse) value *= bipartite_ ? over_correction : 1;
    transfer_->add_interpolated(std::move(coarse), x);
    image = times(x);
  }
  for (Index i = 0; i < unknowns_; ++i) x[i] += weight * (residual[i] - image[i]) / diagonal_[i];
  return x;
}

std::vector<double> Multigrid::solve(std::vector<double> residual, int most_cycles,
                                     double tolerance) const {
  if (direct_.valid()) {
    direct_.solve(residual);
    return residual;
  }
  FlexibleCg cg(graph_.comm(), std::move(residual));
  double energy = 0;
  for (int k = 0; k < most_cycles; ++k) {
    const std::vector<double> z = cycle(cg.residual());
    const double gain = cg.step(z, times(z));
    energy += gain;
    if (!(gain > tolerance * tolerance * energy)) break;
  }
  return std::move(cg).solution();
}

}  // namespace sknr
