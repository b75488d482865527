// In units of √ε and ε, entry (i, j) has the density exp(φ[j] - |x[i] - y[j]|² - F(x[i])), where F
// is the log of the row's sum. F + |x|² is convex, so with ȳ for the mean target of a source p,
//
//   log density ≤ φ[j] - |p - y[j]|² - F(p) + 2 (x[i] - p)·(y[j] - ȳ).
//
// Any lower bound on F that is convex in this way may stand in for it. That gives each pair of
// patches a bound D. Beyond a distance t from an entry's midpoint, the nodes on one side of one
// axis carry less than exp(-4 t²) of it. So both patches need the nodes within √((D + cutoff) / 4)
// of their midpoints, and none if D < -cutoff.
#include "kernel/factors/lattice/windows.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "geometry/cluster_tree.hpp"
#include "kernel/factors/lattice/target_bound.hpp"

namespace sknr {
namespace {

/// A patch is split if a plane misses its potential by more. It would otherwise get windows for
/// partners that it does not have, above all where the plan tears.
constexpr double largest_gap = 6;
/// Terms this far below the largest hardly raise F.
constexpr double minor_term = 4;
/// Covers the rounding of the bounds.
constexpr double margin = 0.02;

/// Across a patch of width `side`, the bound D + cutoff falls from `depth` at least at the rate
/// `slope`. So its far side needs fewer nodes than its near side's reach would say. Returns how
/// many fewer, as a length: side / 2 + reach - max_u (u / 2 + √((depth - slope u) / 4)).
double spared(double side, double depth, double reach, double slope) {
  if (slope >= 4 * reach) return side / 2;
  return slope > 0 ? std::max(0.0, side / 2 + reach - depth / (2 * slope) - slope / 8) : 0;
}

struct Leaf {
  TargetBound bound;
  Index first;  ///< Of its points.
};

/// Bounds a patch of targets, or its parts.
void describe(const Absorbed& absorbed, const OwnPoints& points, Range range,
              std::vector<Patch>& patches, std::vector<Leaf>& leaves) {
  std::vector<TargetBound::Target> targets;
  targets.reserve(range.size());
  for (Index p = range.begin, j = p - points.own().begin; p < range.end; ++p, ++j) {
    if (std::isfinite(absorbed.potential[j]))
      targets.push_back({points[p], absorbed.potential[j] / absorbed.epsilon, absorbed.weights[j]});
  }
  if (targets.empty()) return;
  double gap = 0;
  const TargetBound bound = TargetBound::of(targets, gap);
  if (gap > largest_gap) {
    describe(absorbed, points, {range.begin, split_of(range)}, patches, leaves);
    describe(absorbed, points, {split_of(range), range.end}, patches, leaves);
    return;
  }
  patches.push_back({range, points.extent(range)});
  leaves.push_back({bound, range.begin});
}

/// The bounds of all ranks' patches of targets, and of the tree's nodes above them.
class TargetTree {
 public:
  explicit TargetTree(std::span<const Leaf> leaves) {
    nodes_.reserve(2 * leaves.size());
    if (!leaves.empty()) grow(leaves, 0);
  }

  /// Calls visit(leaf's number, its bound, its score) for the leaves whose score, and whose
  /// ancestors' scores, are above least(). The best children come first.
  template <class Score, class Least, class Visit>
  void search(Score score, Least least, Visit visit) {
    if (!nodes_.empty()) stack_.emplace_back(score(nodes_.back().bound), nodes_.size() - 1);
    while (!stack_.empty()) {
      const auto [value, at] = stack_.back();
      stack_.pop_back();
      const Node& node = nodes_[at];
      if (!(value > least())) continue;
      if (node.leaf >= 0) {
        visit(node.leaf, node.bound, value);
        continue;
      }
      const auto [worse, better] =
          std::minmax({std::pair(score(nodes_[node.left].bound), node.left),
                       std::pair(score(nodes_[at - 1].bound), at - 1)});
      stack_.push_back(worse);
      stack_.push_back(better);
    }
  }

 private:
  struct Node {
    TargetBound bound;
    Index leaf = -1;
    std::size_t left = 0;  ///< The right child is the node before this one.
  };

  void grow(std::span<const Leaf> leaves, Index first) {
    if (leaves.size() == 1) return nodes_.push_back({leaves.front().bound, first});
    const Index middle = split_of({leaves.front().first, leaves.back().first + 1});
    const Index count = std::ranges::lower_bound(leaves, middle, {}, &Leaf::first) - leaves.begin();
    grow(leaves.first(count), first);
    const std::size_t left = nodes_.size() - 1;
    grow(leaves.subspan(count), first + count);
    TargetBound bound = TargetBound::around(nodes_[left].bound, nodes_.back().bound);
    for (const Leaf& leaf : leaves) bound.raise_over(leaf.bound);
    nodes_.push_back({bound, -1, left});
  }

  std::vector<Node> nodes_;
  std::vector<std::pair<double, std::size_t>> stack_;
};

class PairSearch {
 public:
  PairSearch(const OwnPoints& points, std::span<const Leaf> leaves, const PatchModel& model,
             Windows& found)
      : of_targets(leaves.size()), points_(points), tree_(leaves), model_(model), found_(found) {}

  /// Finds the windows of a patch of sources, or of its parts, and the targets' regions for them.
  void add(const Patch& patch) {
    const auto [log_sum, mean] = tangent_at(patch.extent.centre());
    if (!find_pairs(patch, log_sum - margin, mean)) {
      const Index middle = split_of(patch.points);
      for (const Range part : {Range{patch.points.begin, middle}, Range{middle, patch.points.end}})
        add({part, points_.extent(part)});
      return;
    }
    Regions regions;
    for (const Pair& pair : pairs_) {
      const Extent region = region_of(patch.extent, mean, pair);
      regions.add(region);
      of_targets[pair.leaf].add(region);
    }
    found_.sources.patches.push_back(patch);
    regions.cover(patch, model_.spacing, points_.first_axis(), found_.sources.windows);
  }

  std::vector<Regions> of_targets;

 private:
  struct Pair {
    Index leaf;
    const TargetBound* bound;
    double log_density;  ///< D
  };

  /// The nodes that a pair needs.
  [[nodiscard]] Extent region_of(const Extent& x, const Point& mean, const Pair& pair) const {
    const Extent& y = pair.bound->extent;
    const Point& partner = pair.bound->partner;
    const double densest = -std::log(Absorbed::lightest);
    const double depth = pair.log_density + model_.cutoff;
    const double reach = std::sqrt(depth / 4);
    const double most =
        pair.log_density > densest ? std::sqrt((densest + model_.cutoff) / 4) : reach;
    Extent region{{}, {}};
    for (int k = points_.first_axis(); k < axes; ++k) {
      // The log density has the slope 2 (y - ȳ) in x, and 2 (x - partner) in y.
      const auto beyond = [&](double fall_in_x, double fall_in_y) {
        const double fewer = std::max(
            spared(x.high[k] - x.low[k], depth, reach, 2 * fall_in_x),
            pair.bound->slanted ? 0 : spared(y.high[k] - y.low[k], depth, reach, 2 * fall_in_y));
        return std::min(most, reach - fewer);
      };
      region.low[k] = (x.low[k] + y.low[k]) / 2 - beyond(y.low[k] - mean[k], x.low[k] - partner[k]);
      region.high[k] =
          (x.high[k] + y.high[k]) / 2 + beyond(mean[k] - y.high[k], partner[k] - x.high[k]);
    }
    return region;
  }

  /// F(p) and ȳ, of the sum of the patches' lower bounds.
  std::pair<double, Point> tangent_at(const Point& p) {
    // The last patch was a neighbour, so its best term lets the search skip most of the tree.
    double peak = best_ != nullptr ? best_->lower(p) : -Extent::far;
    double sum = 0;
    Point moment{};
    tree_.search([&](const TargetBound& bound) { return bound.upper(p) + bound.log_weight; },
                 [&] { return peak - minor_term; },
                 [&](Index /*leaf*/, const TargetBound& bound, double /*score*/) {
                   const double term = bound.lower(p);
                   if (term > peak) {
                     const double shrink = std::exp(peak - term);
                     sum *= shrink;
                     add_to(moment, shrink - 1, moment);
                     peak = term;
                     best_ = &bound;
                   }
                   const double share = std::exp(term - peak);
                   sum += share;
                   add_to(moment, share, bound.mean - p);
                 });
    Point mean = p;
    add_to(mean, 1 / sum, moment);
    return {peak + std::log(sum), mean};
  }

  /// Returns false if F is too far above its tangent within the patch.
  bool find_pairs(const Patch& patch, double log_sum, const Point& mean) {
    const Point p = patch.extent.centre();
    const Point sides = patch.extent.sides();
    const auto sway = [&](const Point& low, const Point& high) {
      return inner(sides, {std::max(high[0] - mean[0], mean[0] - low[0]),
                           std::max(high[1] - mean[1], mean[1] - low[1]),
                           std::max(high[2] - mean[2], mean[2] - low[2])});
    };
    bool bent = false;
    double entries = 0;
    pairs_.clear();
    tree_.search(
        [&](const TargetBound& bound) {
          return bound.upper(p) - log_sum + sway(bound.extent.low, bound.extent.high);
        },
        [&] { return bent ? Extent::far : -model_.cutoff; },
        [&](Index leaf, const TargetBound& bound, double log_density) {
          const double term = bound.lower(p) - log_sum;
          bent = patch.points.size() > 1 && term + sway(bound.mean, bound.mean) > largest_gap;
          if (term - bound.log_weight > -model_.cutoff) entries += bound.count;
          pairs_.push_back({leaf, &bound, log_density});
        });
    if (!bent) found_.entries += entries * static_cast<double>(patch.points.size());
    return !bent;
  }

  const OwnPoints& points_;
  TargetTree tree_;
  const PatchModel& model_;
  Windows& found_;
  std::vector<Pair> pairs_;
  const TargetBound* best_ = nullptr;
};

/// The regions of this rank's patches of targets, from those that each rank found for all patches.
std::vector<Regions> merge_regions(const Layout& patches, const std::vector<Regions>& found) {
  struct Request {
    Index patch;
    Extent region;
  };
  std::vector<std::vector<Request>> outgoing(patches.comm().size());
  for (Index leaf = 0; leaf < patches.size(); ++leaf) {
    for (const Extent& region : found[leaf].list()) {
      const Address owner = patches.address(leaf);
      outgoing[owner.rank].push_back({owner.index, region});
    }
  }
  std::vector<Regions> own(patches.own().size());
  for (const Request& request : patches.comm().deliver(outgoing))
    own[request.patch].add(request.region);
  return own;
}

}  // namespace

Windows find_windows(const Absorbed& absorbed, const std::vector<Patch>& sources,
                     const std::vector<Patch>& targets, const PatchModel& model) {
  const PointCost& cost = *absorbed.cost.points();
  const OwnPoints x(*cost.source(), std::sqrt(absorbed.epsilon));
  const OwnPoints y(*cost.target(), std::sqrt(absorbed.epsilon));
  Windows found;
  std::vector<Patch>& patches = found.targets.patches;
  std::vector<Leaf> leaves;
  for (const Patch& patch : targets) describe(absorbed, y, patch.points, patches, leaves);

  PairSearch search(x, cost.comm().concatenate(leaves), model, found);
  for (const Patch& patch : sources) search.add(patch);
  std::vector<Regions> regions =
      merge_regions(Layout::of(cost.comm(), std::ssize(patches)), search.of_targets);
  for (std::size_t k = 0; k < patches.size(); ++k)
    regions[k].cover(patches[k], model.spacing, y.first_axis(), found.targets.windows);
  return found;
}

}  // namespace sknr
