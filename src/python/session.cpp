#include "python/session.hpp"

#include <unistd.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <cstdlib>
#include <mutex>
#include <set>
#include <string>
#include <thread>

#include "parallel/petsc.hpp"
#include "sknr/runtime.hpp"

namespace sknr::python {
namespace {

struct Session {
  std::recursive_mutex turn;
  int nested_turns = 0;
  std::optional<Runtime> runtime;
  pid_t starter = 0;  ///< The process that started PETSc. A forked copy must not end it.
  bool owns_mpi = false;
  int duplicate_key = MPI_KEYVAL_INVALID;
  std::atomic<std::thread::id> leaver{};  ///< The thread that is ending the interpreter.
};

/// Never destroyed: objects that Python frees last still take a turn.
Session& session() {
  static auto* const one = new Session;
  return *one;
}

std::set<std::string> variable_names() {
  std::set<std::string> names;
  for (char** entry = environ; *entry != nullptr; ++entry) {
    const std::string_view text(*entry);
    names.emplace(text.substr(0, text.find('=')));
  }
  return names;
}

bool was_launched() {
  return std::ranges::any_of(std::array{"OMPI_COMM_WORLD_SIZE", "PMIX_RANK", "PMI_RANK"},
                             [](const char* name) { return std::getenv(name) != nullptr; });
}

void start_mpi() {
  int provided = 0;
  if (MPI_Init_thread(nullptr, nullptr, MPI_THREAD_SERIALIZED, &provided) != MPI_SUCCESS) {
    throw Error("MPI did not start");
  }
  session().owns_mpi = true;
}

/// Without mpirun, Open MPI needs no daemon and no network, and starts several times sooner.
void start_mpi_alone() {
  const std::set<std::string> before = variable_names();
  setenv("OMPI_MCA_ess_singleton_isolated", "1", 0);
  setenv("OMPI_MCA_pml", "ob1", 0);
  setenv("OMPI_MCA_btl", "self", 0);
  start_mpi();
  // These, and the ones that MPI adds, would break an mpirun that the script starts later.
  for (const std::string& name : variable_names()) {
    if (!before.contains(name)) unsetenv(name.c_str());
  }
}

/// MPI_Finalize first deletes the attributes of MPI_COMM_SELF, whoever calls it.
void end_petsc_before_mpi() {
  const auto end_petsc = [](MPI_Comm, int, void*, void*) {
    // mpi4py may finalise after the interpreter has gone, so the GIL is left alone.
    session().runtime.reset();
    return MPI_SUCCESS;
  };
  int key = MPI_KEYVAL_INVALID;
  MPI_Comm_create_keyval(MPI_COMM_NULL_COPY_FN, end_petsc, &key, nullptr);
  MPI_Comm_set_attr(MPI_COMM_SELF, key, nullptr);
}

bool asks(int (*question)(int*)) {
  int answer = 0;
  question(&answer);
  return answer != 0;
}

void start() {
  if (asks(MPI_Finalized) || is_leaving()) throw Error("MPI has been finalised");
  if (session().runtime) return;
  if (!asks(MPI_Initialized)) was_launched() ? start_mpi() : start_mpi_alone();
  // PETSc's start is collective on its world, but any subset of the ranks may be the first to call.
  if (!PetscInitializeCalled) PETSC_COMM_WORLD = MPI_COMM_SELF;
  session().runtime.emplace();
  session().starter = getpid();
  end_petsc_before_mpi();
}

int drop_duplicate(MPI_Comm /*comm*/, int /*key*/, void* duplicate, void* /*extra*/) {
  std::optional<Turn> turn;
  if (!is_leaving()) turn.emplace();
  delete static_cast<Communicator*>(duplicate);
  return MPI_SUCCESS;
}

/// PETSc gets a copy, so that it leaves nothing on a communicator that may outlive it.
Communicator duplicate(MPI_Comm comm) {
  MPI_Comm copy = MPI_COMM_NULL;
  if (MPI_Comm_dup(comm, &copy) != MPI_SUCCESS) throw Error("MPI has no more communicators");
  Communicator own(copy);
  MPI_Comm_free(&copy);
  return own;
}

void end_mpi() {
  if (!asks(MPI_Finalized)) MPI_Finalize();
}

}  // namespace

// The GIL goes first and comes back last, because the thread whose turn it is may ask for it.
Turn::Turn() : released_(PyGILState_Check() != 0 ? PyEval_SaveThread() : nullptr) {
  session().turn.lock();
  ++session().nested_turns;
}

Turn::~Turn() {
  const bool outermost = --session().nested_turns == 0;
  session().turn.unlock();
  if (released_ == nullptr) return;
  // Python ends a thread that asks for the GIL too late, and from a destructor that would abort.
  while (outermost && is_leaving() && session().leaver != std::this_thread::get_id()) pause();
  PyEval_RestoreThread(released_);
}

Call::Call() { start(); }

// Duplicating is collective, and ranks drop their couplings at different times. So the duplicate
// lives as long as the user's communicator does, and every rank agrees on whether there is one.
Communicator communicator(CommHandle handle) {
  MPI_Comm comm = handle ? MPI_Comm_f2c(*handle) : MPI_COMM_SELF;
  int& key = session().duplicate_key;
  if (key == MPI_KEYVAL_INVALID) {
    MPI_Comm_create_keyval(MPI_COMM_NULL_COPY_FN, drop_duplicate, &key, nullptr);
  }
  Communicator* kept = nullptr;
  int found = 0;
  MPI_Comm_get_attr(comm, key, &kept, &found);
  if (found == 0) {
    kept = new Communicator(duplicate(comm));
    MPI_Comm_set_attr(comm, key, kept);
  }
  return Communicator(kept->get());
}

bool is_leaving() { return session().leaver != std::thread::id(); }

void leave() {
  session().leaver = std::this_thread::get_id();
  if (session().starter != getpid()) return;
  // MPI_Finalize waits for the other ranks. Without it, the launcher sees the failure and ends
  // them.
  const bool failed = was_launched() && PySys_GetObject("last_value") != nullptr;
  // Last of all, because other exit handlers may still use mpi4py.
  if (session().owns_mpi && !failed) Py_AtExit(end_mpi);
  const Turn turn;
  session().runtime.reset();
}

}  // namespace sknr::python
