#include "io/grid_file.hpp"

#include "io/formats/detect.hpp"
#include "io/read.hpp"
#include "support/naming.hpp"

namespace sknr::io {

MatrixFile open_grid(const Communicator& comm, const Location& location, ReadOptions options) {
  options.grid = true;
  return open_matrix(comm, location, options);
}

std::vector<double> read_cells(const Communicator& comm, const MatrixFile& grid, Range cells) {
  std::vector<double> values;
  comm.together([&] {
    if (cells.size() == 0) return;
    const Index width = grid.columns();
    const Range rows{cells.begin / width, (cells.end - 1) / width + 1};
    values = grid.read(rows).values;
    values.resize(cells.end - rows.begin * width);
    values.erase(values.begin(), values.end() - cells.size());
  });
  return values;
}

bool is_image(const Communicator& comm, const Location& location) {
  Format format = Format::table;
  comm.together([&] {
    format = labelled(location.label(), [&] { return detect_format(location.path).format; });
  });
  return comm.any(format == Format::png || format == Format::jpeg);
}

}  // namespace sknr::io
