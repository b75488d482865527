#include "parallel/rendezvous.hpp"

#include <thread>

#include "sknr/error.hpp"

namespace sknr {

Rendezvous::Rendezvous(MPI_Comm comm) {
  if (MPI_Comm_dup(comm, &comm_) != MPI_SUCCESS) throw Error("MPI cannot copy a communicator");
}

Rendezvous::~Rendezvous() { MPI_Comm_free(&comm_); }

bool Rendezvous::all_arrive(std::chrono::seconds patience) const {
  const auto deadline = std::chrono::steady_clock::now() + patience;
  MPI_Request request = MPI_REQUEST_NULL;
  if (MPI_Ibarrier(comm_, &request) != MPI_SUCCESS) return false;
  while (std::chrono::steady_clock::now() < deadline) {
    int done = 0;
    if (MPI_Test(&request, &done, MPI_STATUS_IGNORE) != MPI_SUCCESS) return false;
    if (done != 0) return true;
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }
  return false;
}

}  // namespace sknr
