#include "store/load_barycenter.hpp"

#include <utility>

#include "cost/grid_input.hpp"
#include "io/grid_file.hpp"
#include "io/refuse.hpp"
#include "store/load.hpp"
#include "support/naming.hpp"

namespace sknr::store {
namespace {

void check_support(const ProblemFiles& support) {
  if ((support.grid ? 1 : 0) + support.locations.size() != 1)
    io::refuse(spelled("give exactly one of {grid}, {points} and {cost}"));
  if (!support.grid && !support.spacing.empty()) io::refuse(spelled("{spacing} needs {grid}"));
}

/// Appends the distributions of one file, and returns the shape of each.
std::vector<Index> read_masses(const Communicator& comm, const io::Location& location,
                               const ProblemFiles& support, bool alone, LoadedBarycenter& loaded) {
  io::ReadOptions options = read_options(support.read_flags);
  options.columns.clear();
  const io::MatrixFile file = io::open_grid(comm, location, options);
  check_room(comm, file);
  std::vector<Index> shape = file.shape();
  const Index values = file.rows() * file.columns();
  if (values == 0) io::refuse(file.label(), ": has no masses");
  Index count = 1;
  if (alone && shape.size() > 1 && !io::is_image(comm, location)) {
    count = shape.front();
    shape.erase(shape.begin());
  }
  const Index cells = values / count;
  const Range own = comm.share(cells);
  for (Index k = 0; k < count; ++k) {
    loaded.problem.masses.push_back(
        io::read_cells(comm, file, {k * cells + own.begin, k * cells + own.end}));
  }
  loaded.accounts.push_back("masses " + file.account());
  return shape;
}

}  // namespace

LoadedBarycenter load_barycenter(const Communicator& comm, const std::vector<io::Location>& masses,
                                 ProblemFiles support, const Options& options) {
  check_support(support);
  LoadedBarycenter loaded;
  for (const io::Location& location : masses) {
    const std::vector<Index> shape =
        read_masses(comm, location, support, masses.size() == 1, loaded);
    if (loaded.shape.empty()) loaded.shape = shape;
    if (shape == loaded.shape) continue;
    io::refuse(location.label(), " has the shape ", show_shape(shape), ", but ",
               masses.front().label(), " has ", show_shape(loaded.shape));
  }

  if (support.grid) {
    std::vector<GridMasses> grids;
    for (const std::vector<double>& own : loaded.problem.masses)
      grids.push_back({loaded.shape, own, support.spacing});
    loaded.problem = grid_barycenter_problem(comm.get(), grids, support.metric);
    return loaded;
  }
  if (support.has(Input::source))
    support.locations[Input::target] = support.locations.at(Input::source);
  const LoadedProblem own = load_problem(comm, support, {}, options);
  loaded.problem.cost = own.problem.cost;
  loaded.shape = {own.problem.cost.targets()};
  loaded.accounts.push_back(own.accounts.front());
  return loaded;
}

}  // namespace sknr::store
