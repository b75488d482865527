// Each rank's clock on an imagined cluster. Outside MPI it advances by the process's processor
// time, which does not depend on how many ranks share a core. Inside, it advances by what the
// Network would take, and a blocking collective ends for all its ranks when it ends for the last.
// Waiting for a single message, or for a collective that does not block, is not seen.
#pragma once

#include <mpi.h>

namespace sknr::cli {

/// What one rank gives to the network, or takes from it.
struct Transfer {
  double messages = 0;
  double bytes = 0;
};

/// The span of one call of MPI, whose processor time does not count. It does nothing unless an
/// estimate is under way, nor within another call.
class MpiCall {
 public:
  enum Kind { ordinary, poll };

  explicit MpiCall(Kind kind = ordinary);
  MpiCall(const MpiCall&) = delete;
  MpiCall& operator=(const MpiCall&) = delete;
  ~MpiCall();

  /// Messages between two ranks.
  void exchange(Transfer transfer) const;
  /// A collective that does not block. It takes at least the ⌈log₂ ranks⌉ messages of a tree.
  void begin_collective(MPI_Comm comm, Transfer transfer) const;
  /// One that blocks. Collective.
  void collective(MPI_Comm comm, Transfer transfer = {}) const;

 private:
  Kind kind_;
  bool counts_;
};

}  // namespace sknr::cli
