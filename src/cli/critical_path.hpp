// Estimates how long ranks would take with a core each, on a machine that has fewer.
//
// That needs every call of MPI to be intercepted, PETSc's too, which a job that has not asked for
// it should not suffer. So the command is linked twice: sknr-critical-path has the interceptors and
// critical_path/clock.cpp, and sknr has critical_path/hand_over.cpp, which starts the other.
#pragma once

#include <span>
#include <string>

#include "parallel/communicator.hpp"

namespace sknr::cli {

/// The modelled network: a message takes latency + bytes / bandwidth. The defaults are those of a
/// modest InfiniBand.
struct Network {
  double latency = 2e-6;   ///< Seconds.
  double bandwidth = 5e9;  ///< Bytes a second, for each rank.
};

/// Times are in seconds. What the path has beyond the work and the network is waiting.
struct CriticalPath {
  double seconds = 0;             ///< The estimate.
  double mean_work = 0;           ///< Processor time outside MPI, averaged over the ranks.
  double most_work = 0;           ///< The same on the rank with the most, as are the rest.
  double collective_seconds = 0;  ///< The network's time for collectives.
  double message_seconds = 0;     ///< And for messages between two ranks.
  Index collectives = 0;
};

/// For before MPI starts. If the words after the program's name ask for an estimate, and this
/// program cannot make one, it becomes the one that can.
void prepare_critical_path(std::span<const std::string> words);

/// Both are collective, and `comm` must have every rank of the job. The first throws Error if
/// prepare_critical_path() has failed.
void start_critical_path(const Communicator& comm, const Network& network);
CriticalPath finish_critical_path(const Communicator& comm);

}  // namespace sknr::cli
