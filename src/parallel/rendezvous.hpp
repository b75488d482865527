#pragma once

#include <mpi.h>

#include <chrono>

namespace sknr {

/// Tells a failure that every rank has met from one that leaves the others waiting in a collective.
/// It has a communicator of its own, so it cannot be matched with what they are waiting for.
class Rendezvous {
 public:
  /// Collective.
  explicit Rendezvous(MPI_Comm comm);
  Rendezvous(const Rendezvous&) = delete;
  Rendezvous(Rendezvous&&) = delete;
  Rendezvous& operator=(const Rendezvous&) = delete;
  Rendezvous& operator=(Rendezvous&&) = delete;
  ~Rendezvous();

  /// Whether every rank calls this in time. If not, all that is left to do is to abort.
  [[nodiscard]] bool all_arrive(std::chrono::seconds patience) const;

 private:
  MPI_Comm comm_ = MPI_COMM_NULL;
};

}  // namespace sknr
