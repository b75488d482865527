#include "solver/precondition/plan_graph.hpp"

#include <algorithm>
#include <unordered_map>
#include <utility>

#include "support/hash.hpp"

namespace sknr {
namespace {

/// A rank whose columns attract more than this many times its share of the rows turns the rest
/// away. More keeps edges local, and less keeps the cycles balanced.
constexpr double most_attracted = 1.25;

struct Row {
  Index index = 0;
  Index edges = 0;
  double excess = 0;
};

/// Rows whose edges name global columns.
struct SampledRows {
  std::vector<Row> rows;
  std::vector<Edge> edges;
};

std::vector<int> destinations(const Lists<Edge>& sample, const Kernel& kernel) {
  const Layout& sources = kernel.gibbs().cost().sources().layout;
  const auto home = [&](Index i) { return sources.address(kernel.rows().begin + i).rank; };
  std::vector<int> ranks(sample.size());
  std::vector<double> attracted(kernel.comm().size());
  for (Index i = 0; i < sample.size(); ++i) {
    const auto heaviest = std::ranges::max_element(sample[i], {}, &Edge::weight);
    ranks[i] = sample[i].empty() ? home(i) : kernel.columns().layout().address(heaviest->node).rank;
    ++attracted[ranks[i]];
  }
  kernel.comm().sum_each(attracted);
  const double share =
      static_cast<double>(sources.size()) / (sources.address(sources.size() - 1).rank + 1);
  for (Index i = 0; i < sample.size(); ++i) {
    const double draw = static_cast<double>(scramble(kernel.rows().begin + i) >> 11) * 0x1p-53;
    if (draw * attracted[ranks[i]] > most_attracted * share) ranks[i] = home(i);
  }
  return ranks;
}

SampledRows move_rows(Lists<Edge> sample, const Kernel& kernel, std::span<const double> excess) {
  const Communicator& comm = kernel.comm();
  for (Edge& edge : sample.items)
    edge.node = static_cast<std::int32_t>(kernel.columns().global(edge.node));
  const std::vector<int> ranks = destinations(sample, kernel);
  const auto rows = Lists<Row>::gather(comm.size(), [&](auto add) {
    for (Index i = 0; i < sample.size(); ++i)
      add(ranks[i], Row{kernel.rows().begin + i, std::ssize(sample[i]), excess[i]});
  });
  if (comm.size() == 1) return {rows.items, std::move(sample.items)};
  Lists<Edge> edges;
  edges.items.reserve(sample.items.size());
  for (int rank = 0; rank < comm.size(); ++rank) {
    for (const Row& row : rows[rank]) {
      const std::span<const Edge> own = sample[row.index - kernel.rows().begin];
      edges.items.insert(edges.items.end(), own.begin(), own.end());
    }
    edges.end_list();
  }
  sample = {};
  return {comm.deliver(rows.items, rows.starts), comm.deliver(edges.items, edges.starts)};
}

}  // namespace

Graph plan_graph(Lists<Edge> sample, const Kernel& kernel, std::span<const double> row_excess) {
  const Layout& columns = kernel.columns().layout();
  const Range own = columns.own();
  SampledRows moved = move_rows(std::move(sample), kernel, row_excess);

  // The nodes here are this rank's own, and then the other ranks' columns that its rows reach.
  NodeMap map;
  std::vector<double> excess(own.size());
  for (Index j = own.begin; j < own.end; ++j) map.keys.push_back(scramble(j));
  for (const Row& row : moved.rows) {
    map.keys.push_back(scramble(~row.index));
    excess.push_back(row.excess);
  }
  for (std::int32_t k = 0; k < std::ssize(map.keys); ++k)
    map.images.push_back({kernel.comm().rank(), k});
  std::unordered_map<std::int32_t, std::int32_t> foreign;
  for (Edge& edge : moved.edges) {
    if (own.contains(edge.node)) {
      edge.node -= static_cast<std::int32_t>(own.begin);
      continue;
    }
    const auto [known, is_new] = foreign.try_emplace(edge.node, map.images.size());
    if (is_new) map.images.push_back(columns.address(edge.node));
    edge.node = known->second;
  }

  const auto both_ways = Lists<Edge>::gather(std::ssize(map.images), [&](auto add) {
    auto node = static_cast<std::int32_t>(own.size());
    const Edge* edge = moved.edges.data();
    for (const Row& row : moved.rows) {
      for (const Edge* const end = edge + row.edges; edge < end; ++edge) {
        add(node, *edge);
        add(edge->node, Edge{node, edge->weight});
      }
      ++node;
    }
  });
  moved = {};
  return contract(kernel.comm(), both_ways, excess, std::move(map)).graph;
}

}  // namespace sknr
