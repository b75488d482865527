#include "parallel/resources.hpp"

#include <sched.h>

#include <algorithm>
#include <thread>

#include "parallel/launch.hpp"
#include "support/control_groups.hpp"
#include "support/memory.hpp"
#include "support/message.hpp"
#include "support/naming.hpp"

namespace sknr {
namespace {

/// 1 for each core on which this process may run.
std::vector<double> allowed_cores() {
#ifdef CPU_SETSIZE
  std::vector<double> allowed(CPU_SETSIZE);
  cpu_set_t mask;
  if (sched_getaffinity(0, sizeof(mask), &mask) != 0) return allowed;
  for (int core = 0; core < CPU_SETSIZE; ++core) allowed[core] = CPU_ISSET(core, &mask) ? 1 : 0;
  return allowed;
#else
  return std::vector<double>(std::thread::hardware_concurrency(), 1);
#endif
}

int& sharing_threads() {
  thread_local int count = 1;
  return count;
}

}  // namespace

MachineShare::MachineShare(int count) : count_(count) { sharing_threads() *= count; }
MachineShare::~MachineShare() { sharing_threads() /= count_; }

Index available_memory(const Communicator& comm, std::optional<Index> memory) {
  if (memory) return comm.min((*memory - resident_bytes()) / comm.threads() / sharing_threads());
  return comm.min(free_on_node() / 10 * 9 / comm.ranks_on_this_node() / sharing_threads());
}

int own_cores(const Communicator& comm) {
  const std::vector<double> allowed = allowed_cores();
  std::vector<double> sharers = allowed;
  const Communicator node = comm.on_this_node();
  node.sum_each(sharers);
  // The launcher's other processes on this node may be on any core.
  const int unseen = std::max(0, Launch().copies_on_node - node.size());
  double cores = 0;
  for (std::size_t k = 0; k < allowed.size(); ++k)
    cores += allowed[k] > 0 ? 1 / (sharers[k] + unseen) : 0;
  cores = std::min(cores, core_quota() / (node.size() + unseen));
  if (const int most = number_in_environment("OMP_NUM_THREADS").value_or(0); most > 0)
    cores = std::min<double>(cores, most);
  constexpr double rounding = 1e-9;
  return static_cast<int>(std::max(1.0, comm.min(cores / sharing_threads()) + rounding));
}

int count_threads(const Communicator& comm, std::optional<Index> asked, Index useful) {
  constexpr Index most = 1024;
  if (!comm.any(asked != 1)) return 1;
  if (!comm.same(asked ? message(*asked) : "auto"))
    throw InputError("the ranks were given different options: the number of threads differs");
  if (!asked) return useful > 1 ? static_cast<int>(std::min<Index>(useful, own_cores(comm))) : 1;
  if (*asked < 1 || *asked > most)
    throw InputError(message(spelled("{threads} must be from 1 to "), most, ", not ", *asked));
  return static_cast<int>(*asked);
}

}  // namespace sknr
