// Reading JSON whose bulk is long lists of strings, with each rank taking a share of its bytes.
#pragma once

#include <string>

#include "io/matrix_file.hpp"
#include "parallel/communicator.hpp"

namespace sknr::store {

struct SplitJson {
  /// This rank's part of the strings that were taken out, as JSON spells them, with their quotes.
  io::Names literals{};
  /// The rest, on every rank. In it, the string "K N" stands for N strings from position K on.
  std::string outline{};
};

/// Takes out the strings that lie within `depth` brackets and braces. Collective.
SplitJson split_json(const Communicator& comm, const io::SourcePtr& file, Index depth);

/// This rank's even share of a file's bytes. Collective.
std::string read_share(const Communicator& comm, io::Source& file);

}  // namespace sknr::store
