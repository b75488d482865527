#pragma once

#include <optional>
#include <vector>

#include "coupling/vectors.hpp"

namespace sknr {

/// An answer between the distinct points, as it was solved. With I for the point of which source i
/// is a copy, and J likewise, P[i, j] = sources.shares[i] P̄[I, J] targets.shares[j]. So products
/// need only the pairs of P̄, which in a photograph's colours are a small part. Everything is
/// collective.
struct MergedPlan {
  /// One side of the answer that was given.
  struct Copies {
    const Side& side;
    std::vector<double> shares;  ///< Of their distinct point's weight.

    /// From vectors over the side to those over the distinct points.
    [[nodiscard]] SideVectors sums(SideVectors vectors) const;
    [[nodiscard]] SideVectors means(SideVectors vectors) const;
    /// The way back: each copy gets its point's value, or its share of that.
    [[nodiscard]] SideVectors fetch(SideVectors vectors) const;
    [[nodiscard]] SideVectors divide(SideVectors vectors) const;
  };

  /// None without copies, or if they differ in their potentials, as given ones may. It borrows the
  /// answer's cost.
  static std::optional<MergedPlan> of(const Solution& whole);

  Solution solution;
  Copies sources;
  Copies targets;
};

/// The columns of an array.
SideVectors columns_of(RowsView rows);

}  // namespace sknr
