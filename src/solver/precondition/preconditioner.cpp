// In the terms of dual/semi_dual.hpp, P is the plan, r = P1 and c = Pᵀ1 are its marginals, and t is
// the column marginal wanted. Without penalties on the marginals, τ = 1 and D = diag(c). The
// Hessian H = D - τ Pᵀ diag(1/r) P is the Schur complement on the columns of
//
//   A = [  D   -Pᵀ         ]
//       [ -P    diag(r / τ) ].
//
// That is the Laplacian of the bipartite graph whose edges are the plan's entries, plus a diagonal:
// the excess D - c on the columns and r (1 - τ) / τ on the rows. Here a sample stands in for P.
#include "solver/precondition/preconditioner.hpp"

#include <algorithm>
#include <utility>

#include "solver/precondition/plan_sample.hpp"
#include "support/hash.hpp"

namespace sknr {
namespace {

/// Each rank owns the nodes of its columns, and then those of its own sources. The
/// kernel's own split of the rows follows their lengths, which the sample has made equal.
class Placement {
 public:
  Placement(const Layout& columns, const Layout& rows) : columns_(columns), rows_(rows) {}

  [[nodiscard]] Address column(Index j) const { return columns_.address(j); }

  [[nodiscard]] Address row(Index i) const {
    Address node = rows_.address(i);
    node.index += static_cast<std::int32_t>(columns_.range(node.rank).size());
    return node;
  }

  [[nodiscard]] std::vector<std::uint64_t> keys() const {
    std::vector<std::uint64_t> keys;
    const Range columns = columns_.own();
    const Range rows = rows_.own();
    for (Index j = columns.begin; j < columns.end; ++j) keys.push_back(scramble(j));
    for (Index i = rows.begin; i < rows.end; ++i) keys.push_back(scramble(~i));
    return keys;
  }

 private:
  const Layout& columns_;
  const Layout& rows_;
};

/// This rank's rows of the sample, and the columns that they reach, go to their nodes' owners.
Graph distribute(Lists<Edge> sample, const Kernel& kernel, std::vector<double> row_excess) {
  const Placement placement(kernel.columns().layout(), kernel.gibbs().cost().sources().layout);
  NodeMap map{{}, placement.keys()};
  const Range rows = kernel.rows();
  for (Index i = rows.begin; i < rows.end; ++i) map.images.push_back(placement.row(i));
  std::vector<std::int32_t> nodes(kernel.columns().size(), -1);
  for (Edge& edge : sample.items) {
    if (nodes[edge.node] < 0) {
      nodes[edge.node] = static_cast<std::int32_t>(map.images.size());
      map.images.push_back(placement.column(kernel.columns().global(edge.node)));
    }
    edge.node = nodes[edge.node];
  }
  const auto both_ways = Lists<Edge>::gather(std::ssize(map.images), [&](auto add) {
    for (std::int32_t i = 0; i < sample.size(); ++i) {
      for (const Edge edge : sample[i]) add(i, edge);
      for (const Edge edge : sample[i]) add(edge.node, Edge{i, edge.weight});
    }
  });
  sample = {};
  return contract(kernel.comm(), both_ways, row_excess, std::move(map)).graph;
}

Graph sampled_graph(const SemiDual& dual, const Iterate& x) {
  Kernel& kernel = dual.kernel();
  std::vector<double> row_excess = x.plan.row_marginal;
  for (double& value : row_excess) value *= 1 / dual.tau() - 1;
  Graph graph = distribute(sample_plan(kernel, x.plan), kernel, std::move(row_excess));

  const std::vector<double> diagonal = dual.diagonal(x, 0);
  const std::span<const double> masses = x.plan.column_marginal;
  for (Index k = 0; k < graph.size(); ++k) {
    const bool column = k < std::ssize(masses);
    if (graph.edges[k].empty()) {  // Alone, it needs only some positive diagonal.
      graph.excess[k] = column && masses[k] > Gibbs::lightest ? diagonal[k] : 1;
    } else if (column) {
      graph.excess[k] = diagonal[k] - masses[k];
    }
  }
  return graph;
}

Multigrid set_up_multigrid(const SemiDual& dual, const Iterate& x) {
  const auto timer = dual.kernel().meter().time(Phase::preconditioner);
  return {sampled_graph(dual, x), std::ssize(x.u), dual.thresholds()};
}

}  // namespace

Preconditioner::Preconditioner(const SemiDual& dual, const Iterate& x)
    : dual_(dual), multigrid_(set_up_multigrid(dual, x)) {}

void Preconditioner::damp(const Hessian& hessian) {
  const auto timer = dual_.kernel().meter().time(Phase::preconditioner);
  std::vector<double> damping = dual_.diagonal(hessian.iterate(), 0);
  std::ranges::transform(hessian.diagonal(), damping, damping.begin(), std::minus());
  multigrid_.damp(damping);
}

std::vector<double> Preconditioner::apply(std::span<const double> residual) const {
  // The sample is itself off by tens of percent, so a closer solve would save no pass.
  constexpr int most_cycles = 4;
  constexpr double cycle_tolerance = 0.1;
  const auto timer = dual_.kernel().meter().time(Phase::preconditioner);
  return multigrid_.solve({residual.begin(), residual.end()}, most_cycles, cycle_tolerance);
}

Imbalance Preconditioner::imbalance(const Iterate& x, double negligible) const {
  const auto timer = dual_.kernel().meter().time(Phase::preconditioner);
  return measure_imbalance(multigrid_, x.gradient, x.plan.column_marginal, negligible);
}

}  // namespace sknr
