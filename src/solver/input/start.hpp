// A Start is in the input's order and split as the input is. These turn it into the solver's terms,
// and back. They are collective, and `given` is the level before it was reduced.
#pragma once

#include <vector>

#include "sknr/start.hpp"
#include "solver/dual/level.hpp"
#include "solver/spectrum/modes.hpp"

namespace sknr {

/// A potential g, and the epsilon at which it is roughly solved.
struct Position {
  std::vector<double> g;
  double epsilon = 0;
};

/// Over the distinct targets. These throw InputError if the start does not fit the problem.
Position read_position(const Level& given, const Start& start);
Modes read_modes(const Level& given, const Start& start, Index most);

/// A row for each of this rank's points, from modes over the images of `merged`.
Rows modes_to_input(const Side& side, const Modes& modes, const IndexMap& merged = {});
Start write_start(const Level& given, const Position& position, const Modes& modes);

}  // namespace sknr
