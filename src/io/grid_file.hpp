// Reading masses on a regular grid, over ranks. Everything here is collective, and throws the same
// InputError on every rank.
#pragma once

#include <vector>

#include "io/matrix_file.hpp"
#include "parallel/communicator.hpp"

namespace sknr::io {

/// An array of one to three dimensions, or an image. MatrixFile::shape() is the grid's.
MatrixFile open_grid(const Communicator& comm, const Location& location, ReadOptions options = {});

/// The values of some cells, which count in C order. Each rank names its own.
std::vector<double> read_cells(const Communicator& comm, const MatrixFile& grid, Range cells);

bool is_image(const Communicator& comm, const Location& location);

}  // namespace sknr::io
