// What it takes to merge nodes and add up their edges.
#pragma once

#include <algorithm>
#include <bit>
#include <utility>

#include "solver/precondition/graph.hpp"
#include "support/hash.hpp"

namespace sknr {

/// Numbers the nodes that a rank meets: its own by their index, and the others after them, in the
/// order of meeting. Every edge from another rank is looked up here, so the table is a flat one.
class Numbering {
 public:
  Numbering(int rank, Index owned) : rank_(rank), owned_(static_cast<std::int32_t>(owned)) {}

  std::int32_t operator()(Address node) {
    if (node.rank == rank_) return node.index;
    if (!node.exists()) return no_node;
    if (4 * ghosts_.size() >= table_.size()) grow();
    std::int32_t& ghost = place_of(node);
    if (ghost == no_node) {
      ghost = static_cast<std::int32_t>(ghosts_.size());
      ghosts_.push_back(node);
    }
    return owned_ + ghost;
  }

  std::vector<std::int32_t> operator()(std::span<const Address> nodes) {
    std::vector<std::int32_t> numbers(nodes.size());
    for (std::size_t k = 0; k < nodes.size(); ++k) numbers[k] = (*this)(nodes[k]);
    return numbers;
  }

  [[nodiscard]] Index size() const { return owned_ + std::ssize(ghosts_); }
  [[nodiscard]] std::span<const Address> ghosts() const { return ghosts_; }
  [[nodiscard]] Address address(std::int32_t number) const {
    return number < owned_ ? Address{rank_, number} : ghosts_[number - owned_];
  }

 private:
  std::int32_t& place_of(Address node) {
    std::size_t at = std::bit_cast<std::uint64_t>(node) * golden_ratio >> shift_;
    while (table_[at] != no_node && ghosts_[table_[at]] != node)
      at = (at + 1) & (table_.size() - 1);
    return table_[at];
  }

  void grow() {
    table_.assign(std::max<std::size_t>(256, 2 * table_.size()), no_node);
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

/// For each of `count` numbers, the positions in `numbers` that have it.
inline Lists<std::int32_t> members_of(std::span<const std::int32_t> numbers, Index count) {
  return Lists<std::int32_t>::gather(count, [&](auto add) {
    for (std::int32_t i = 0; i < std::ssize(numbers); ++i) {
      if (numbers[i] != no_node) add(numbers[i], i);
    }
  });
}

}  // namespace sknr
