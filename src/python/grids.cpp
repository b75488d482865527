// Masses on grids: their points, and their files.
#include "cost/grid_input.hpp"
#include "io/grid_file.hpp"
#include "python/bindings.hpp"
#include "sknr/settings.hpp"
#include "support/naming.hpp"

namespace sknr::python {
namespace {

namespace fs = std::filesystem;
using nb::literals::operator""_a;

std::pair<Rows, Rows> grid_points(CommHandle handle, const std::vector<Index>& source_shape,
                                  std::span<const double> source,
                                  const std::vector<Index>& target_shape,
                                  std::span<const double> target,
                                  const std::vector<double>& spacing, const std::string& name) {
  const Communicator comm = communicator(handle);
  Metric metric = Metric::squared_euclidean;
  comm.together([&] { metric = labelled("metric", [&] { return parse_name<Metric>(name); }); });
  return points_of_grids(comm, {source_shape, source, spacing}, {target_shape, target, spacing},
                         metric);
}

/// The whole shape, and the values of this rank's even share of the first axis.
std::pair<std::vector<Index>, std::vector<double>> read_grid(CommHandle handle,
                                                             const fs::path& location) {
  const Communicator comm = communicator(handle);
  const io::MatrixFile file = io::open_grid(comm, io::Location::parse(location.string()));
  std::vector<Index> shape = file.shape();
  const Index slab = file.rows() * file.columns() / shape.front();
  const Range own = comm.share(shape.front());
  return {std::move(shape), io::read_cells(comm, file, {own.begin * slab, own.end * slab})};
}

}  // namespace

void bind_grids(nb::module_& module) {
  module.def("grid_points", grid_points, "comm"_a.none(), "source_shape"_a, "source"_a,
             "target_shape"_a, "target"_a, "spacing"_a, "metric"_a, call);
  module.def("read_grid", read_grid, "comm"_a.none(), "location"_a, call);
  module.def(
      "is_image",
      [](CommHandle comm, const fs::path& location) {
        return io::is_image(communicator(comm), io::Location::parse(location.string()));
      },
      "comm"_a.none(), "location"_a, call);
}

}  // namespace sknr::python
