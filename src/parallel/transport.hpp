// How a Communicator's bytes travel: between processes, or between the threads of processes.
#pragma once

#include <mpi.h>

#include <cstddef>
#include <functional>
#include <memory>
#include <span>
#include <vector>

#include "parallel/thread.hpp"
#include "sknr/rows.hpp"

namespace sknr {

/// What this process has sent through a Communicator. A collective counts as one message.
struct Traffic {
  Index messages = 0;
  Index bytes = 0;

  void operator+=(const Traffic& more) {
    messages += more.messages;
    bytes += more.bytes;
  }
};

/// How many items go to each rank or come from it, and where they begin.
struct Counts {
  explicit Counts(std::span<const Index> by_rank);
  /// One for each.
  explicit Counts(int ranks) : Counts(std::vector<Index>(ranks, 1)) {}

  std::vector<int> sizes;
  std::vector<int> offsets;
  Index total = 0;
};

/// The collectives that all others are made of. Each `op` is MPI_SUM or MPI_MAX.
class Transport {
 public:
  Transport() = default;
  Transport(const Transport&) = delete;
  Transport& operator=(const Transport&) = delete;
  virtual ~Transport() = default;

  virtual void barrier() = 0;
  virtual void reduce(std::span<double> values, MPI_Op op) = 0;
  virtual void reduce(std::span<Index> values, MPI_Op op) = 0;
  /// Only rank 0 is sure to get the sums.
  virtual void sum_to_root(std::span<double> values) = 0;
  /// Over the ranks up to this one.
  [[nodiscard]] virtual Index running_sum(Index value) = 0;
  virtual void reduce_scatter(const double* all, double* own, const Counts& counts, MPI_Op op) = 0;
  virtual void broadcast(std::span<std::byte> bytes, int root) = 0;
  virtual void gather(const void* own, void* all, int item_bytes, const Counts& counts) = 0;
  /// Each rank's counts of items for the others become their counts of items from it.
  [[nodiscard]] virtual std::vector<Index> swap_counts(std::span<const Index> outgoing) = 0;
  virtual void swap(const void* out, void* in, int item_bytes, const Counts& outgoing,
                    const Counts& incoming) = 0;

  MPI_Comm comm = MPI_COMM_NULL;  ///< Of the processes.
  int rank = 0;
  int size = 1;
  Traffic traffic;
};

/// On PETSc's private duplicate of a communicator. A lone rank never calls MPI, and MPI_COMM_SELF
/// needs no duplicate, so any thread may use that. Collective.
std::shared_ptr<Transport> mpi_transport(MPI_Comm comm);
/// Thread t of process p is rank p × threads + t. Only the first thread uses the processes'
/// transport.
std::shared_ptr<Transport> thread_transport(std::shared_ptr<Transport> processes, Thread thread);

/// Throws Error unless an MPI call succeeded.
void check_mpi(int code);
/// Calls `send` with an MPI type of `count` items, and frees the type.
void with_contiguous_type(Index count, MPI_Datatype item,
                          const std::function<void(MPI_Datatype)>& send);

}  // namespace sknr
