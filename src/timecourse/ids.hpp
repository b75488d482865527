#pragma once

#include <string>

#include "io/spread.hpp"

namespace sknr::timecourse {

/// From this rank's ids. Throws InputError, naming `file`, if an id is there twice. Collective.
void require_unique(const Communicator& comm, const io::Names& ids, const std::string& file);

}  // namespace sknr::timecourse
