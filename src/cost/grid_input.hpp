// From grids to points. Every front goes through this, and the solver sees only the points.
#pragma once

#include <span>
#include <string>
#include <utility>

#include "parallel/communicator.hpp"
#include "sknr/grid.hpp"

namespace sknr {

/// Such as "4 x 5".
std::string show_shape(std::span<const Index> shape);

/// h for each of `axes`, from GridMasses::spacing. Throws InputError for a bad one.
std::vector<double> spacing_by_axis(std::span<const double> spacing, Index axes);

/// The points of some cells, one a row. `spacing` has a number for each axis.
Rows cell_points(std::span<const Index> shape, std::span<const double> spacing, Range cells);

/// This rank's source and target points, once the grids and their masses are known to be usable.
/// Collective.
std::pair<Rows, Rows> points_of_grids(const Communicator& comm, const GridMasses& source,
                                      const GridMasses& target, Metric metric);

}  // namespace sknr
