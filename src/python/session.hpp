// MPI and PETSc inside an interpreter: started on first use, and used by one thread at a time.
#pragma once

#include <Python.h>

#include <memory>
#include <optional>
#include <utility>

#include "parallel/blas_threads.hpp"
#include "parallel/communicator.hpp"
#include "support/naming.hpp"

namespace sknr::python {

/// While it lives, this thread may call the library, and other Python threads run. PETSc is not
/// thread-safe, so a second thread waits here. Turns may nest.
class Turn {
 public:
  Turn();
  Turn(const Turn&) = delete;
  Turn& operator=(const Turn&) = delete;
  ~Turn();

 private:
  PyThreadState* released_;
};

/// A turn for a call. It starts MPI and PETSc if need be, and throws Error once MPI has ended.
class Call {
 public:
  Call();

 private:
  Turn turn_;
  OneBlasThread blas_;
  Spelling spelling_;
};

/// For an object that Python will own, and may destroy on any thread.
template <class Object>
std::shared_ptr<Object> hand_over(Object object) {
  return {new Object(std::move(object)), [](Object* owned) {
            const Turn turn;
            const std::unique_ptr<Object> last(owned);
          }};
}

/// A communicator as mpi4py's py2f() gives it. Without one, the process works alone.
using CommHandle = std::optional<MPI_Fint>;
Communicator communicator(CommHandle handle);

/// Whether the interpreter is leaving, so that a solve on another thread should stop.
bool is_leaving();
/// Ends what this module started. For atexit.
void leave();

}  // namespace sknr::python
