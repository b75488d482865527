// Ranks that were given different settings would take different branches, and wait for each other
// for ever. These come before any other collective, and throw InputError, naming the setting.
#pragma once

#include "parallel/communicator.hpp"
#include "sknr/options.hpp"
#include "sknr/problem.hpp"

namespace sknr {

void require_same_problem(const Communicator& comm, const Problem& problem);
void require_same_options(const Communicator& comm, const Options& options);

}  // namespace sknr
