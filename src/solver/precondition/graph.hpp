#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "parallel/halo.hpp"
#include "support/lists.hpp"

namespace sknr {

struct Edge {
  std::int32_t node = 0;
  float weight = 0;
};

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

/// The matrix Z of a NodeMap, which has Z[i, image of i] = 1. Both products are collective.
class Transfer {
 public:
  /// `slots` has the place in the halo of each node's image, or -1.
  Transfer(Halo halo, std::vector<std::int32_t> slots)
      : halo_(std::move(halo)), slots_(std::move(slots)) {}

  /// Zᵀ x, where x covers the first nodes and is 0 on the others.
  [[nodiscard]] std::vector<double> restricted(std::span<const double> x) const;
  /// x += Z coarse
  void add_interpolated(std::vector<double> coarse, std::span<double> x) const;

 private:
  Halo halo_;
  std::vector<std::int32_t> slots_;
};

struct Contraction {
  Graph graph;  ///< Of Zᵀ A Z.
  Transfer transfer;
};

/// Merges the nodes that have the same image, from whichever ranks, and sums their edges: the
/// Galerkin product Zᵀ A Z. Collective.
Contraction contract(const Communicator& comm, const Lists<Edge>& edges,
                     std::span<const double> excess, NodeMap map);

}  // namespace sknr
