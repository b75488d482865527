#pragma once

#include <array>
#include <vector>

#include "cost/point_cloud.hpp"

namespace sknr {

/// Finds the targets within reach of a panel by walking their cluster tree. Each node bounds the
/// potential by a plane over its box: a constant bound would be loose by the potential's slope
/// times the box's width, which is many epsilons when mass moves far.
class BoxScreen : public Screen {
 public:
  static constexpr Index max_dimension = 8;

  /// In more dimensions boxes overlap too much to rule anything out.
  static bool pays(const PointCloud& targets) {
    return targets.dimension() <= max_dimension && targets.size() > 16 * leaf_size;
  }

  BoxScreen(const PointCloud& sources, const PointCloud& targets, simd::Distance distance,
            const Reach& reach);

  void select(const Panel& panel, std::vector<Block>& blocks) override;

 private:
  static constexpr Index leaf_size = 32;

  /// A node's vectors in `geometry_`. The witness is one of its points, which bounds a row's peak
  /// from below.
  enum Part { lower, upper, slope, witness, part_count };

  struct Node {
    Range points;
    Index children = 0;  ///< They are this node and the next; 0 in a leaf.
    double offset = 0;   ///< potential[j] ≤ offset + slope·y[j]
    double witness_score = 0;
  };

  struct Candidate {
    Index node;
    PerRow bound;
  };

  [[nodiscard]] double* part(Index node, Part which) {
    return &geometry_[(node * part_count + which) * targets_.dimension()];
  }
  void choose_witness(Index node);
  void fit_slope(Index node);
  void bound_leaf(Index node);
  void bound_parent(Index node);

  Candidate visit(Index node, simd::PackedPoints rows);
  [[nodiscard]] double margin(const Candidate& candidate) const;

  const PointCloud& sources_;
  const PointCloud& targets_;
  simd::Distance distance_;
  Reach reach_;
  const simd::Routines& routines_ = simd::tuned();
  std::vector<Node> nodes_;
  std::vector<double> geometry_;

  AlignedVector scratch_;
  PerRow best_{};  ///< A lower bound on each row's peak.
  std::vector<Candidate> pending_;
  std::vector<Candidate> leaves_;
};

}  // namespace sknr
