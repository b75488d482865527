#include "cost/grid_input.hpp"

#include <algorithm>
#include <cmath>
#include <iomanip>

#include "sknr/error.hpp"
#include "support/message.hpp"
#include "support/naming.hpp"

namespace sknr {
namespace {

constexpr Index most_axes = 3;
/// Squared distances between up to 2³¹ cells then neither underflow nor overflow.
constexpr double least_spacing = 1e-90;
constexpr double most_spacing = 1e90;

template <class Values>
std::string joined(const Values& values, const char* separator) {
  std::string text;
  for (const auto value : values) {
    text += message(text.empty() ? "" : separator, std::setprecision(17), value);
  }
  return text;
}

/// (i, j, k) of a cell.
std::vector<Index> index_of(std::span<const Index> shape, Index cell) {
  std::vector<Index> index(shape.size());
  for (Index axis = std::ssize(shape) - 1; axis >= 0; --axis) {
    index[axis] = cell % shape[axis];
    cell /= shape[axis];
  }
  return index;
}

const char* name_of_side(Input input) { return input == Input::source ? "source" : "target"; }

void check_shape(const Communicator& comm, const GridMasses& grid, Input input) {
  const auto refuse = [&](const auto&... cause) {
    throw InputError(message("the ", name_of_side(input), " grid ", cause...), input);
  };
  if (!comm.same(joined(grid.shape, " ") + ';' + joined(grid.spacing, " "))) {
    refuse("differs between ranks, in its shape or its spacing");
  }
  if (grid.shape.empty() || std::ssize(grid.shape) > most_axes) {
    refuse("has ", grid.shape.size(), " axes, where one to three are expected");
  }
  if (std::ranges::min(grid.shape) < 1)
    refuse("has no cells: its shape is ", show_shape(grid.shape));
  double cells = 1;
  for (const Index size : grid.shape) cells *= static_cast<double>(size);
  const Index given = comm.sum(Index{std::ssize(grid.masses)});
  if (cells != static_cast<double>(given)) {
    refuse("has ", given, " masses for ", show_shape(grid.shape), " cells");
  }
}

void check_masses(const Communicator& comm, const GridMasses& grid, Input input) {
  const Index first = comm.locate(std::ssize(grid.masses)).begin;
  comm.together([&] {
    const auto bad = std::ranges::find_if(
        grid.masses, [](double mass) { return !std::isfinite(mass) || mass < 0; });
    if (bad == grid.masses.end()) return;
    const std::vector<Index> index = index_of(grid.shape, first + (bad - grid.masses.begin()));
    throw InputError(message("the ", name_of_side(input), " masses hold ", describe(*bad),
                             std::isfinite(*bad) ? ", which is negative," : "", " at cell (",
                             joined(index, ", "), ')'),
                     input);
  });
  if (!comm.any(std::ranges::any_of(grid.masses, [](double mass) { return mass > 0; }))) {
    throw InputError(message("the ", name_of_side(input), " masses are all zero"), input);
  }
}

Rows own_points(const Communicator& comm, const GridMasses& grid) {
  const Range cells = comm.locate(std::ssize(grid.masses));
  Rows points;
  comm.together([&] {
    points = cell_points(grid.shape, spacing_by_axis(grid.spacing, std::ssize(grid.shape)), cells);
  });
  return points;
}

}  // namespace

std::string show_shape(std::span<const Index> shape) { return joined(shape, " x "); }

std::vector<double> spacing_by_axis(std::span<const double> spacing, Index axes) {
  for (const double width : spacing) {
    if (width >= least_spacing && width <= most_spacing) continue;
    throw InputError(message(spelled("{spacing} must be positive, from "), least_spacing, " to ",
                             most_spacing, ", not ", describe(width)));
  }
  if (std::ssize(spacing) == axes) return {spacing.begin(), spacing.end()};
  if (spacing.size() > 1) {
    throw InputError(message(spelled("{spacing} has "), spacing.size(), " numbers for a grid of ",
                             axes, axes == 1 ? " axis" : " axes", "; give one, or one for each"));
  }
  return std::vector<double>(axes, spacing.empty() ? 1 : spacing.front());
}

Rows cell_points(std::span<const Index> shape, std::span<const double> spacing, Range cells) {
  Rows points = Rows::zeros(cells.size(), std::ssize(shape));
  for (Index row = 0; row < points.rows; ++row) {
    Index rest = cells.begin + row;
    for (Index axis = points.columns - 1; axis >= 0; --axis) {
      points.row(row)[axis] = static_cast<double>(rest % shape[axis]) * spacing[axis];
      rest /= shape[axis];
    }
  }
  return points;
}

std::pair<Rows, Rows> points_of_grids(const Communicator& comm, const GridMasses& source,
                                      const GridMasses& target, Metric metric) {
  if (comm.any(metric == Metric::cosine)) {
    throw InputError("the metric cosine is not for grids, whose first cell is at the origin");
  }
  check_shape(comm, source, Input::source);
  check_shape(comm, target, Input::target);
  if (source.shape.size() != target.shape.size()) {
    throw InputError(
        message("the source grid has ", show_shape(source.shape), " cells and the target grid ",
                show_shape(target.shape), ", but they need the same number of axes"),
        Input::target);
  }
  check_masses(comm, source, Input::source);
  check_masses(comm, target, Input::target);
  return {own_points(comm, source), own_points(comm, target)};
}

Problem grid_problem(MPI_Comm comm, const GridMasses& source, const GridMasses& target,
                     Metric metric) {
  const auto [x, y] = points_of_grids(Communicator(comm), source, target, metric);
  return {.cost = Cost::from_points(comm, x, y, metric),
          .source_weights = {source.masses.begin(), source.masses.end()},
          .target_weights = {target.masses.begin(), target.masses.end()}};
}

}  // namespace sknr
