// What each rank may use of its machine. All are collective, and give the least of any rank.
#pragma once

#include <optional>

#include "parallel/communicator.hpp"

namespace sknr {

/// While it lives, this thread is one of `count` that work on separate problems, and the functions
/// below give it that part of the process's memory and cores.
class MachineShare {
 public:
  explicit MachineShare(int count);
  MachineShare(const MachineShare&) = delete;
  MachineShare& operator=(const MachineShare&) = delete;
  ~MachineShare();

 private:
  int count_;
};

/// The bytes that a rank may still take under `memory`, which is for its whole process.
Index available_memory(const Communicator& comm, std::optional<Index> memory);

/// The cores that a process has to itself, within OMP_NUM_THREADS; at least 1. A core on which k
/// ranks may run counts as 1 / k.
int own_cores(const Communicator& comm);

/// The threads that were `asked` for, or else the own cores, up to the `useful` ones. Throws
/// InputError unless all ranks ask for the same, sensible number.
int count_threads(const Communicator& comm, std::optional<Index> asked, Index useful);

}  // namespace sknr
