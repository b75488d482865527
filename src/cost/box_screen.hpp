#pragma once

#include <array>
#include <vector>

#include "cost/point_cloud.hpp"
#include "support/lists.hpp"

namespace sknr {

/// The units of the targets' layout that some sources may reach.
struct UnitsInReach {
  Index unit = 0;
  std::vector<Index> units{};  ///< Rising.
  /// For each panel of eight consecutive sources, its units' places in that list, so that a screen
  /// need not find them again. A panel with too many to be worth keeping has none.
  Lists<std::int32_t> by_panel{};
};

/// Finds the targets within reach of a panel by walking their cluster tree. Each node bounds the
/// potential by a plane over its box: a constant bound would be loose by the potential's slope
/// times the box's width, which is many epsilons when mass moves far.
class BoxScreen : public Screen {
 public:
  static constexpr Index max_dimension = 8;

  /// In more dimensions boxes overlap too much to rule anything out.
  static bool pays(Index targets, Index dimension) {
    return dimension <= max_dimension && targets > 16 * leaf_size;
  }

  /// The targets are the given blocks of the whole tree, which are whole leaves of it. If they are
  /// what within_reach() found, for the same reach or a wider one, `known` is that. It is borrowed.
  BoxScreen(const PointCloud& sources, const PointCloud& targets, Blocks blocks,
            simd::Distance distance, const Reach& reach, const UnitsInReach& known);

  void select(const Panel& panel, std::vector<Block>& blocks) override;

  /// A box for each run of `unit` targets, for ranks that do not have the points.
  static std::vector<double> describe(const PointCloud& targets, Index unit,
                                      simd::Distance distance, const Reach& reach);
  /// Those of all ranks' boxes that may be within reach of any source.
  static UnitsInReach within_reach(const PointCloud& sources, Index unit,
                                   std::span<const double> boxes, simd::Distance distance,
                                   double window);

 private:
  static constexpr Index leaf_size = 32;

  /// A box is these vectors, and then the numbers below. The witness is one of its points, which
  /// bounds a row's peak from below.
  enum Part { lower, upper, slope, witness, part_count };
  enum Number {
    offset,  ///< potential[j] ≤ offset + slope·y[j]
    witness_score,
    witness_potential,
    number_count
  };

  struct Node {
    Range points;
    Index children = 0;    ///< They are this node and the next; 0 in a leaf.
    bool bounded = false;  ///< Whether its box is filled in. That waits until a walk needs it.
  };

  struct Candidate {
    Index node;
    PerRow bound;
  };

  /// With no nodes yet.
  BoxScreen(const PointCloud& sources, const PointCloud& targets, simd::Distance distance,
            const Reach& reach)
      : sources_(sources), targets_(targets), distance_(distance), reach_(reach) {}

  static Index box_size(Index dimension) { return part_count * dimension + number_count; }
  [[nodiscard]] double* part(Index node, Part which) {
    return &boxes_[node * box_size(targets_.dimension()) + which * targets_.dimension()];
  }
  [[nodiscard]] double& number(Index node, Number which) { return part(node, part_count)[which]; }

  template <class Split>
  void grow_tree(Index points_per_leaf, Split split);
  void bound(Index node);
  void choose_witness(Index node);
  void fit_slope(Index node);
  void bound_leaf(Index node);
  void bound_parent(Index node);

  [[nodiscard]] PerRow bound_of(Index node, simd::PackedPoints rows);
  void see_witness(Index node, simd::PackedPoints rows);
  [[nodiscard]] bool may_reach(const PerRow& bound) const;
  void walk(Index node, const PerRow& bound, simd::PackedPoints rows);
  void find_leaves(const Panel& panel, std::span<const std::int32_t> units = {});

  const PointCloud& sources_;
  const PointCloud& targets_;
  simd::Distance distance_;
  Reach reach_;
  const simd::Routines& routines_ = simd::tuned();
  std::vector<Node> nodes_;
  std::vector<double> boxes_;
  Index points_per_leaf_ = 1;
  std::vector<Index> leaf_nodes_;  ///< In the order of their points, as are the next.
  std::vector<Index> unit_nodes_;
  const UnitsInReach* known_ = nullptr;

  AlignedVector scratch_;
  PerRow floor_{};  ///< A lower bound on each row's peak, less the window.
  std::vector<Candidate> leaves_;
};

}  // namespace sknr
