// Masses on a regular grid, such as an image or a volume. The cell with index (i, j, k) is the
// point (i h₀, j h₁, k h₂), and cells count in C order: the last index runs fastest.
#pragma once

#include <span>
#include <vector>

#include "sknr/problem.hpp"

namespace sknr {

struct GridMasses {
  /// The number of cells along each of one to three axes, over all ranks.
  std::vector<Index> shape{};
  /// Of this rank's cells, which follow those of the rank before. An empty cell has 0.
  std::span<const double> masses{};
  /// h: one number for each axis, or one for all of them. Without any it is 1.
  std::vector<double> spacing{};
};

/// The problem with a point for every cell, and the masses as weights. Results have a row for every
/// cell, split as the masses are. The grids need the same number of axes. Collective, and throws
/// InputError on bad input.
SKNR_EXPORT Problem grid_problem(MPI_Comm comm, const GridMasses& source, const GridMasses& target,
                                 Metric metric = Metric::squared_euclidean);

}  // namespace sknr
