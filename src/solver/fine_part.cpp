#include "solver/fine_part.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

#include "solver/lists.hpp"

namespace sknr {
namespace {

/// The links worth factoring, strongest first, to within a factor of √2. A link's strength is its
/// part of what the lighter of its ends has beside its largest link.
std::vector<Entry> by_strength(const PlanGraph& graph) {
  std::vector<double> rest(graph.nodes());
  for (const PlanGraph::Link& link : graph.links) {
    for (const Index end : {link.column, link.row}) rest[end] = std::max(rest[end], link.mass);
  }
  for (Index k = 0; k < graph.nodes(); ++k)
    rest[k] = std::max(graph.masses[k] - rest[k], 1e-14 * graph.masses[k]);

  constexpr Index classes = 96;
  const auto class_of =
      [](double strength) {  // The exponent and the first bit, counted down from 4.
        return std::max<Index>(
            0, (std::bit_cast<Index>(4.0) >> 51) - (std::bit_cast<Index>(strength) >> 51));
      };
  return Lists::gather(classes,
                       [&](auto add) {
                         for (Index k = 0; k < std::ssize(graph.links); ++k) {
                           const PlanGraph::Link& link = graph.links[k];
                           if (link.chance < 1 || link.mass < Gibbs::lightest) continue;
                           const double strength =
                               link.mass / std::min(rest[link.column], rest[link.row]);
                           if (class_of(strength) < classes && strength > 0)
                             add(class_of(strength), Entry{k, strength});
                         }
                       })
      .entries;
}

/// Takes the links in order, but only the first `cycles` of those that close a cycle.
std::vector<Edge> forest_and_cycles(const PlanGraph& graph, std::span<const Entry> ranked,
                                    Index cycles) {
  std::vector<std::int32_t> parents(graph.nodes());
  std::iota(parents.begin(), parents.end(), 0);
  const auto root = [&](std::int32_t node) {
    while (parents[node] != node) node = parents[node] = parents[parents[node]];
    return node;
  };
  std::vector<Edge> edges;
  for (const Entry& entry : ranked) {
    const PlanGraph::Link& link = graph.links[entry.column];
    const std::int32_t from = root(link.column);
    const std::int32_t to = root(link.row);
    parents[std::max(from, to)] = std::min(from, to);
    if (from != to || cycles-- > 0) edges.push_back({link.column, link.row, link.mass});
  }
  return edges;
}

}  // namespace

void FinePart::prepare(const Hessian& hessian, PlanGraph& graph) {
  scales_.resize(graph.nodes());
  for (Index k = 0; k < graph.nodes(); ++k) {
    const double diagonal =
        k < graph.columns ? hessian.diagonal[k] : graph.masses[k] / hessian.dual.tau();
    scales_[k] = graph.masses[k] > Gibbs::lightest ? 1 / std::sqrt(diagonal) : 0;
  }

  // Factoring should cost no more than a few passes, or than the rest of the set-up does.
  const auto nodes = static_cast<double>(graph.nodes());
  const ColumnLayout& layout = hessian.dual.layout();
  const double work = static_cast<double>(hessian.dual.kernel().census().work) *
                      static_cast<double>(graph.columns) / static_cast<double>(layout.columns());
  const SparseCholesky::Size limit{1e5 + 12 * nodes, 3e6 + 300 * nodes + work};
  const std::vector<Entry> ranked = by_strength(graph);
  layout.comm().together([&] {
    for (;;) {
      const std::vector<Edge> edges =
          forest_and_cycles(graph, ranked, static_cast<Index>(cycles_ * nodes));
      std::vector<Edge> scaled = edges;
      for (Edge& edge : scaled) edge.weight *= scales_[edge.low] * scales_[edge.high];
      const double fraction = cholesky_.factor(graph.nodes(), scaled, limit);
      if (fraction > 1) {
        cycles_ /= 2;
        continue;
      }
      if (edges.size() < ranked.size() && fraction < 0.3)
        cycles_ = std::min(4.0, cycles_ * (fraction < 0.15 ? 2 : 1.25));
      for (const Edge& edge : edges) {
        graph.leaks[edge.low] -= edge.weight;
        graph.leaks[edge.high] -= edge.weight;
      }
      return;
    }
  });
}

std::vector<double> FinePart::solve(std::span<const double> residual) const {
  std::vector<double> x(scales_.size());
  std::ranges::transform(residual, scales_, x.begin(), std::multiplies());
  cholesky_.solve(x);
  x.resize(residual.size());
  std::ranges::transform(x, scales_, x.begin(), std::multiplies());
  return x;
}

}  // namespace sknr
