#pragma once

#include <optional>
#include <span>
#include <vector>

#include "parallel/halo.hpp"

namespace sknr {

/// A Halo whose ranks are threads. Those of one process copy from each other. The ghosts of other
/// processes' items go through one Halo between the processes, which the first threads work.
class ThreadHalo {
 public:
  ThreadHalo(const Communicator& comm, Index owned, std::span<const Address> ghosts,
             std::span<const PetscInt> places);

  void broadcast(const void* own, void* ghosts, Index width) const;
  void reduce(const double* ghosts, double* own, Index width, MPI_Op op) const;

 private:
  /// Consecutive items, with consecutive ghosts.
  struct Run {
    std::int32_t item;
    std::int32_t place;
    std::int32_t length;
  };

  static void extend(std::vector<Run>& runs, Index item, Index place);
  void broadcast_far(const void* own, void* ghosts, Index width) const;
  void reduce_far(const double* ghosts, double* own, Index width, MPI_Op op) const;

  Thread thread_;
  bool alone_;
  Index owned_;
  std::vector<std::vector<Run>> near_;  ///< By the thread that owns them.
  /// These number the items and the far ghosts of all the process's threads together.
  Index first_item_ = 0;
  std::vector<Run> far_;  ///< An `item` is a far ghost's number.
  std::optional<Halo> between_;
};

}  // namespace sknr
