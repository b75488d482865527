#include "solver/precondition/graph.hpp"

#include <bit>
#include <numeric>
#include <utility>

#include "support/hash.hpp"

namespace sknr {
namespace {

constexpr std::int32_t none = -1;

/// Numbers the nodes that a rank meets: its own by their index, and the others after them, in the
/// order of meeting. Every edge from another rank is looked up here, so the table is a flat one.
class Numbering {
 public:
  Numbering(int rank, Index owned) : rank_(rank), owned_(static_cast<std::int32_t>(owned)) {}

  std::int32_t operator()(Address node) {
    if (node.rank == rank_) return node.index;
    if (!node.exists()) return none;
    if (4 * ghosts_.size() >= table_.size()) grow();
    std::int32_t& ghost = place_of(node);
    if (ghost == none) {
      ghost = static_cast<std::int32_t>(ghosts_.size());
      ghosts_.push_back(node);
    }
    return owned_ + ghost;
  }

  [[nodiscard]] Index size() const { return owned_ + std::ssize(ghosts_); }
  [[nodiscard]] std::span<const Address> ghosts() const { return ghosts_; }
  [[nodiscard]] Address address(std::int32_t number) const {
    return number < owned_ ? Address{rank_, number} : ghosts_[number - owned_];
  }

 private:
  std::int32_t& place_of(Address node) {
    std::size_t at = std::bit_cast<std::uint64_t>(node) * golden_ratio >> shift_;
    while (table_[at] != none && ghosts_[table_[at]] != node) at = (at + 1) & (table_.size() - 1);
    return table_[at];
  }

  void grow() {
    table_.assign(std::max<std::size_t>(256, 2 * table_.size()), none);
    shift_ = 64 - std::countr_zero(table_.size());
    for (std::int32_t k = 0; k < std::ssize(ghosts_); ++k) place_of(ghosts_[k]) = k;
  }

  int rank_;
  std::int32_t owned_;
  int shift_ = 0;
  std::vector<Address> ghosts_;
  std::vector<std::int32_t> table_;
};

/// Sums one node's edges by their far end. Weights must be positive.
class EdgeSums {
 public:
  explicit EdgeSums(Index nodes) : sums_(nodes), seen_(nodes + 1) {}

  /// Adds edges whose far ends get the numbers rename(node).
  template <class Rename>
  void add(std::span<const Edge> edges, Rename rename) {
    Index count = count_;
    for (const Edge edge : edges) {
      const std::int32_t node = rename(edge.node);
      seen_[count] = node;
      count += sums_[node] == 0 ? 1 : 0;
      sums_[node] += edge.weight;
    }
    count_ = count;
  }

  /// Calls visit(edge) with each sum but the loop to `self`, and starts again.
  template <class Visit>
  void drain(std::int32_t self, Visit visit) {
    for (const std::int32_t node : slice(seen_, {0, std::exchange(count_, 0)})) {
      const auto weight = static_cast<float>(std::exchange(sums_[node], 0));
      if (node != self) visit(Edge{node, weight});
    }
  }

 private:
  std::vector<double> sums_;
  std::vector<std::int32_t> seen_;
  Index count_ = 0;
};

/// An edge on its way to the owner of its near end.
struct SentEdge {
  Address far;
  std::int32_t near = 0;
  float weight = 0;
};

}  // namespace

std::vector<double> Transfer::restricted(std::span<const double> x) const {
  std::vector<double> coarse(halo_.size());
  for (std::size_t i = 0; i < x.size(); ++i) {
    if (slots_[i] != none) coarse[slots_[i]] += x[i];
  }
  halo_.add_ghosts(coarse);
  coarse.resize(halo_.owned());
  return coarse;
}

void Transfer::add_interpolated(std::vector<double> coarse, std::span<double> x) const {
  coarse.resize(halo_.size());
  halo_.fill_ghosts(coarse);
  for (std::size_t i = 0; i < x.size(); ++i) {
    if (slots_[i] != none) x[i] += coarse[slots_[i]];
  }
}

Contraction contract(const Communicator& comm, const Lists<Edge>& edges,
                     std::span<const double> excess, NodeMap map) {
  const auto owned = static_cast<std::int32_t>(map.keys.size());
  Numbering numbering(comm.rank(), owned);
  std::vector<std::int32_t> slots;
  slots.reserve(map.images.size());
  for (const Address image : slice(map.images, {0, edges.size()}))
    slots.push_back(numbering(image));
  Transfer transfer(Halo(comm, owned, numbering.ghosts()), slots);
  const auto members = Lists<std::int32_t>::gather(numbering.size(), [&](auto add) {
    for (std::int32_t i = 0; i < edges.size(); ++i) {
      if (slots[i] != none) add(slots[i], i);
    }
  });
  for (const Address image : std::span(map.images).subspan(edges.size())) {
    slots.push_back(numbering(image));
  }
  const auto add_members = [&](std::int32_t node, EdgeSums& sums) {
    for (const std::int32_t member : members[node]) {
      sums.add(edges[member], [&](std::int32_t far) { return slots[far]; });
    }
  };

  // What this rank has of the others' new nodes goes to them.
  std::vector<std::vector<SentEdge>> outgoing(comm.size());
  EdgeSums sums(numbering.size());
  for (std::int32_t node = owned; node < members.size(); ++node) {
    const Address near = numbering.address(node);
    add_members(node, sums);
    sums.drain(node, [&](Edge edge) {
      outgoing[near.rank].push_back({numbering.address(edge.node), near.index, edge.weight});
    });
  }
  const auto received = [&] {
    std::vector<SentEdge> sent = comm.deliver(std::exchange(outgoing, {}));
    for (SentEdge& edge : sent) edge.far.index = numbering(edge.far);
    return Lists<Edge>::gather(owned, [&](auto add) {
      for (const SentEdge& edge : sent) add(edge.near, Edge{edge.far.index, edge.weight});
    });
  }();

  // Only the nodes that the sums still reach become ghosts.
  Lists<Edge> merged;
  merged.items.reserve(edges.items.size() + received.items.size());
  std::vector<Address> ghosts;
  std::vector<std::int32_t> final_numbers(numbering.size(), none);
  std::iota(final_numbers.begin(), final_numbers.begin() + owned, 0);
  sums = EdgeSums(numbering.size());
  for (std::int32_t node = 0; node < owned; ++node) {
    add_members(node, sums);
    sums.add(received[node], std::identity());
    sums.drain(node, [&](Edge edge) {
      std::int32_t& number = final_numbers[edge.node];
      if (number == none) {
        number = owned + static_cast<std::int32_t>(ghosts.size());
        ghosts.push_back(numbering.address(edge.node));
      }
      merged.items.push_back({number, edge.weight});
    });
    merged.end_list();
  }

  Graph graph{Halo(comm, owned, ghosts), std::move(merged), transfer.restricted(excess),
              std::move(map.keys)};
  graph.keys.resize(graph.halo.size());
  graph.halo.fill_ghosts(graph.keys);
  return {std::move(graph), std::move(transfer)};
}

}  // namespace sknr
