// A patch is a node of a side's tree that is not much wider than √ε. Its points exchange their mass
// with the same nodes of the lattice: those in its windows. Lengths here are in units of √ε.
#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "kernel/factors/space.hpp"
#include "support/lists.hpp"

namespace sknr {

struct Patch {
  Range points;
  Extent extent;
};

/// The nodes first + (a, b, c), for (a, b, c) below `size`.
struct NodeBox {
  std::array<std::int32_t, axes> first{};
  std::array<std::int32_t, axes> size{1, 1, 1};

  [[nodiscard]] Index volume() const { return Index{size[0]} * size[1] * size[2]; }
};

/// A rank's patches of one side. The windows of a patch do not overlap.
struct Patches {
  std::vector<Patch> patches{};
  Lists<NodeBox> windows{};
};

/// What decides the best size for a patch: small ones have small windows, and large ones share
/// them.
struct PatchModel {
  double spacing;     ///< Of the nodes.
  double cutoff;      ///< Accuracy::cutoff
  double passes;      ///< Over the factors, after their build.
  double neighbours;  ///< The points of the other side that one point reaches.
};

/// Of both products between so many points and a window of that volume, in entries of a tile.
double window_work(Index points, double volume);

/// Splits this rank's points into the patches that take least work, and adds that to `work`.
std::vector<Patch> split_into_patches(const OwnPoints& points, const PatchModel& model,
                                      double& work);

/// Collects the regions of space that a patch needs.
class Regions {
 public:
  void add(const Extent& region);
  [[nodiscard]] const std::vector<Extent>& list() const { return list_; }

  /// Appends windows that hold every node of the regions, as the next list.
  void cover(const Patch& patch, double spacing, int first_axis, Lists<NodeBox>& windows);

 private:
  std::vector<Extent> list_;
};

}  // namespace sknr
