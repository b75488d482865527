#include "solver/aggregation.hpp"

#include <algorithm>

#include "solver/lists.hpp"

namespace sknr {
namespace {

constexpr Index none = -1;

/// The graph with each group of nodes made one.
struct Quotient {
  Lists links;
  std::vector<double> leaks;

  /// Whether a group's links to all the others are weak beside what the fine part leaves out.
  [[nodiscard]] bool is_cut_off(Index group, double ratio) const {
    double total = 0;
    for (const Entry& link : links[group]) total += link.value;
    return total < ratio * leaks[group];
  }
};

/// Each group's next group, and how many there are. A group pairs with its heaviest free neighbour,
/// or joins its heaviest one's pair if no free link comes close to that.
std::pair<std::vector<Index>, Index> match(const Quotient& groups, double cut_off_ratio) {
  const Index size = groups.links.size();
  std::vector<bool> cut_off(size);
  for (Index k = 0; k < size && cut_off_ratio > 0; ++k)
    cut_off[k] = groups.is_cut_off(k, cut_off_ratio);
  std::vector<Index> next(size, none);
  Index count = 0;
  constexpr double close = 0.3;
  for (Index k = 0; k < size; ++k) {
    if (next[k] != none || cut_off[k]) continue;
    Entry heaviest{none, 0};
    Entry free{none, 0};
    for (const Entry& link : groups.links[k]) {
      if (link.value > heaviest.value) heaviest = link;
      if (link.value > free.value && next[link.column] == none && !cut_off[link.column])
        free = link;
    }
    if (heaviest.column == none) continue;
    const Index partner = free.value > close * heaviest.value ? free.column : heaviest.column;
    if (next[partner] == none) next[partner] = count++;
    next[k] = next[partner];
  }
  // What has no link and no leak needs no coarse unknown of its own.
  Index idle = none;
  for (Index k = 0; k < size; ++k) {
    if (next[k] != none) continue;
    if (cut_off[k] || idle == none) next[k] = count++;
    if (!cut_off[k]) next[k] = idle = idle == none ? next[k] : idle;
  }
  return {std::move(next), count};
}

/// The groups of groups, whose links are the sums of their members'.
template <class ForEachLink>
Quotient contract(const std::vector<Index>& next, Index count, const std::vector<double>& leaks,
                  ForEachLink for_each_link) {
  const Lists members = Lists::gather(count, [&](auto add) {
    for (Index k = 0; k < std::ssize(next); ++k) add(next[k], Entry{k, leaks[k]});
  });
  Quotient groups{{}, std::vector<double>(count)};
  Accumulator sums(count);
  for (Index group = 0; group < count; ++group) {
    for (const auto [member, leak] : members[group]) {
      groups.leaks[group] += leak;
      for_each_link(member, [&](Index other, double weight) { sums.add(next[other], weight); });
    }
    sums.drain([&](Index other, double weight) {
      if (other != group) groups.links.entries.push_back({other, weight});
    });
    groups.links.starts.push_back(std::ssize(groups.links.entries));
  }
  return groups;
}

}  // namespace

std::vector<std::int32_t> aggregate(const PlanGraph& graph, Index wanted) {
  // The first round goes by the entries themselves, which finds near neighbours. Sums over groups
  // need the estimates.
  const Lists incident = Lists::gather(graph.nodes(), [&](auto add) {
    for (const PlanGraph::Link& link : graph.links) {
      add(link.column, Entry{link.row, link.mass / link.chance});
      add(link.row, Entry{link.column, link.mass / link.chance});
    }
  });
  Quotient groups{Lists::gather(graph.nodes(),
                                [&](auto add) {
                                  for (const PlanGraph::Link& link : graph.links) {
                                    add(link.column, Entry{link.row, link.mass});
                                    add(link.row, Entry{link.column, link.mass});
                                  }
                                }),
                  graph.leaks};
  std::vector<Index> labels(graph.columns);
  std::iota(labels.begin(), labels.end(), 0);

  double cut_off_ratio = 0.1;
  for (bool first = true; groups.links.size() > std::max<Index>(wanted, 1) * 3 / 2; first = false) {
    const auto [next, count] = match(groups, first ? 0 : cut_off_ratio);
    if (10 * count > 8 * groups.links.size()) {
      if (count < 2 * wanted) break;
      cut_off_ratio = cut_off_ratio > 1e-6 ? cut_off_ratio / 10 : 0;
    }
    const Lists& links = first ? incident : groups.links;
    groups = contract(next, count, groups.leaks, [&](Index member, auto add) {
      for (const auto [other, weight] : links[member]) add(other, weight);
    });
    for (Index& label : labels) label = next[label];
  }

  // Groups of rows alone are dropped. A column that no sample found goes with the one before it,
  // which between points is its neighbour.
  std::vector<std::int32_t> numbers(groups.links.size(), none);
  std::vector<std::int32_t> clusters(graph.columns);
  std::int32_t count = 0;
  for (Index j = 0; j < graph.columns; ++j) {
    if (j > 0 && incident[j].empty()) labels[j] = labels[j - 1];
    if (numbers[labels[j]] == none) numbers[labels[j]] = count++;
    clusters[j] = numbers[labels[j]];
  }
  return clusters;
}

}  // namespace sknr
