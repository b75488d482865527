#include "solver/input/start.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "solver/input/setup.hpp"

namespace sknr {
namespace {

/// A vector over the distinct targets, from one over the input.
std::vector<double> merged_start(const Level& given, std::span<const double> part,
                                 const char* name) {
  const Side& side = given.cost->targets();
  return side.duplicates.means(read_side(side, part, name, Input::start),
                               given.target_weights.values());
}

}  // namespace

Position read_position(const Level& given, const Start& start) {
  const Communicator& comm = given.cost->comm();
  if (comm.any(!(start.epsilon >= 0 && std::isfinite(start.epsilon)))) {
    throw InputError("the start's epsilon must be finite and not negative", Input::start);
  }
  return {merged_start(given, start.target_potential, "starting potentials"),
          comm.max(start.epsilon)};
}

Modes read_modes(const Level& given, const Start& start, Index most) {
  const Rows& rows = start.target_modes;
  const Communicator& comm = given.cost->comm();
  const Index count = comm.max(rows.columns);
  if (comm.any(std::ssize(rows.values) != rows.rows * count)) {
    throw InputError("ranks disagree on the number of starting modes", Input::start);
  }
  Modes modes;
  std::vector<double> part(rows.rows);
  for (Index k = 0; k < std::min(count, most); ++k) {
    for (Index j = 0; j < rows.rows; ++j) part[j] = rows.row(j)[k];
    modes.vectors.push_back(merged_start(given, part, "starting modes"));
  }
  return modes;
}

Rows modes_to_input(const Side& side, const Modes& modes, const IndexMap& merged) {
  Rows rows = Rows::zeros(side.input.own().size(), modes.size());
  for (Index k = 0; k < modes.size(); ++k) {
    const std::vector<double> mode = side.ordering.sums(merged.fetch(modes.vectors[k]));
    for (Index j = 0; j < rows.rows; ++j) rows.row(j)[k] = mode[j];
  }
  return rows;
}

Start write_start(const Level& given, const Position& position, const Modes& modes) {
  const Side& side = given.cost->targets();
  return {position.epsilon, side.ordering.sums(side.duplicates.fetch(position.g)),
          modes_to_input(side, modes, side.duplicates)};
}

}  // namespace sknr
