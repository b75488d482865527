#pragma once

#include <string>

#include "io/matrix_file.hpp"
#include "parallel/communicator.hpp"
#include "sknr/cost.hpp"

namespace sknr::store {

struct StreamedCost {
  Cost cost{};
  std::string fingerprint{};
};

/// A cost that reads a dense file again for each block that is asked for. A file that can only be
/// read in order, such as a table, is first copied as doubles to a scratch file, for which
/// `room` bytes of memory are free. Collective.
StreamedCost stream_cost(const Communicator& comm, const io::MatrixFile& file, Index room);

}  // namespace sknr::store
