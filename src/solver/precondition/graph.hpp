#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "parallel/halo.hpp"
#include "support/lists.hpp"

namespace sknr {

/// In place of a node's number.
inline constexpr std::int32_t no_node = -1;

struct Edge {
  std::int32_t node = 0;
  float weight = 0;
};

/// Σ weight × x[node]
inline double weighted_sum(std::span<const Edge> edges, const double* x) {
  std::array<double, 2> sums{};  // Independent sums hide the latency of an addition.
  std::size_t k = 0;
  for (; k + 2 <= edges.size(); k += 2) {
    sums[0] += edges[k].weight * x[edges[k].node];
    sums[1] += edges[k + 1].weight * x[edges[k + 1].node];
  }
  if (k < edges.size()) sums[0] += edges[k].weight * x[edges[k].node];
  return sums[0] + sums[1];
}

/// A rank's part of an undirected graph with weights w, and of its matrix
///
///   (A x)[i] = excess[i] x[i] + Σⱼ w[i, j] (x[i] - x[j]).
///
/// Nodes are numbered as in the halo: the rank's own, and then the ghosts that they are joined to.
struct Graph {
  Halo halo;
  Lists<Edge> edges;           ///< Of each own node. An edge is listed at both ends.
  std::vector<double> excess;  ///< Of each own node: the diagonal less the Laplacian's.
  /// A random name for each node and ghost, which does not depend on the ranks.
  std::vector<std::uint64_t> keys;

  [[nodiscard]] const Communicator& comm() const { return halo.comm(); }
  [[nodiscard]] Index size() const { return halo.owned(); }
};

/// A map from nodes onto those of a new graph, which may live on other ranks.
struct NodeMap {
  std::vector<Address> images;      ///< Of each node and ghost. One without edges may have none.
  std::vector<std::uint64_t> keys;  ///< Of the new nodes that this rank owns.
};

/// The matrix Z of a NodeMap, which has Z[i, image of i] = 1. Everything is collective.
class Transfer {
 public:
  /// From this rank's nodes, to a graph of which it owns `owned`.
  static Transfer onto(const Communicator& comm, Index owned, std::span<const Address> images);

  /// Zᵀ x, where x covers the nodes from `first` on, as far as it goes, and is 0 on the others.
  [[nodiscard]] std::vector<double> restricted(std::span<const double> x, Index first = 0) const;
  /// x += Z coarse, on those nodes.
  void add_interpolated(std::vector<double> coarse, std::span<double> x, Index first = 0) const;

 private:
  Transfer(Halo halo, std::vector<std::int32_t> slots)
      : halo_(std::move(halo)), slots_(std::move(slots)) {}

  Halo halo_;
  std::vector<std::int32_t> slots_;  ///< The place in the halo of each node's image.
};

/// Merges the nodes that have the same image, from whichever ranks, and sums their edges. That is
/// the Galerkin product Zᵀ A Z, but for the excess, which is left at 0. Collective.
Graph contract(const Communicator& comm, const Lists<Edge>& edges, NodeMap map);

}  // namespace sknr
