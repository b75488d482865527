#include "cli/critical_path/clock.hpp"

#include <algorithm>
#include <bit>
#include <ctime>

#include "cli/critical_path.hpp"

namespace sknr::cli {
namespace {

/// Two polls with less than this between them, in seconds, are turns of a loop that only waits.
constexpr double polling_gap = 2e-5;

struct Clock {
  Network network{};
  bool running = false;  ///< False within a call of MPI.
  bool polled = false;   ///< Whether the last call was a poll.
  double resumed = 0;    ///< The processor time at which that call ended.

  double now = 0;
  double work = 0;
  double collective_seconds = 0;
  double message_seconds = 0;
  Index collectives = 0;

  /// Moves the clock on by the transfer's time, and returns that.
  double carry(Transfer transfer) {
    const double seconds = transfer.messages * network.latency + transfer.bytes / network.bandwidth;
    now += seconds;
    return seconds;
  }
};

Clock own;

/// Of all threads, since the rank is to have one core.
double processor_seconds() {
  timespec time{};
  clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &time);
  return static_cast<double>(time.tv_sec) + static_cast<double>(time.tv_nsec) / 1e9;
}

void resume() {
  own.running = true;
  own.resumed = processor_seconds();
}

void suspend(bool polls) {
  const double worked = processor_seconds() - own.resumed;
  if (!(polls && own.polled && worked < polling_gap)) {
    own.work += worked;
    own.now += worked;
  }
  own.running = false;
}

}  // namespace

MpiCall::MpiCall(Kind kind) : kind_(kind), counts_(own.running) {
  if (counts_) suspend(kind == poll);
}

MpiCall::~MpiCall() {
  if (!counts_) return;
  own.polled = kind_ == poll;
  resume();
}

void MpiCall::exchange(Transfer transfer) const {
  if (counts_) own.message_seconds += own.carry(transfer);
}

void MpiCall::begin_collective(MPI_Comm comm, Transfer transfer) const {
  int ranks = 1;
  if (counts_) PMPI_Comm_size(comm, &ranks);
  if (ranks == 1) return;
  const double depth = std::bit_width(static_cast<unsigned>(ranks - 1));
  own.collective_seconds += own.carry({std::max(depth, transfer.messages), transfer.bytes});
  ++own.collectives;
}

void MpiCall::collective(MPI_Comm comm, Transfer transfer) const {
  begin_collective(comm, transfer);
  if (counts_) PMPI_Allreduce(MPI_IN_PLACE, &own.now, 1, MPI_DOUBLE, MPI_MAX, comm);
}

void prepare_critical_path(std::span<const std::string> /*words*/) {}

void start_critical_path(const Communicator& comm, const Network& network) {
  comm.together([&] { own = {.network = network}; });
  resume();
}

CriticalPath finish_critical_path(const Communicator& comm) {
  suspend(false);
  return {.seconds = comm.max(own.now),
          .mean_work = comm.sum(own.work) / comm.size(),
          .most_work = comm.max(own.work),
          .collective_seconds = comm.max(own.collective_seconds),
          .message_seconds = comm.max(own.message_seconds),
          .collectives = comm.max(own.collectives)};
}

}  // namespace sknr::cli
