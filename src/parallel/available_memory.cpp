#include "parallel/communicator.hpp"
#include "sknr/runtime.hpp"
#include "support/memory.hpp"

namespace sknr {

Index available_memory(MPI_Comm comm, std::optional<Index> memory) {
  const Communicator ranks(comm);
  if (memory) return ranks.min(*memory - resident_bytes());
  return ranks.min(free_on_node() / 10 * 9 / ranks.ranks_on_this_node());
}

}  // namespace sknr
