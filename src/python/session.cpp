#include "python/session.hpp"

#include <unistd.h>

#include <array>
#include <atomic>
#include <mutex>
#include <string_view>
#include <thread>

#include "parallel/launch.hpp"
#include "settings/gromov.hpp"
#include "sknr/runtime.hpp"
#include "sknr/settings.hpp"
#include "support/message.hpp"
#include "support/petsc.hpp"

namespace sknr::python {
namespace {

struct Session {
  Launch launch;
  std::recursive_mutex turn;
  int nested_turns = 0;
  std::optional<Runtime> runtime;
  pid_t starter = 0;      ///< The process that started PETSc. A forked copy must not end it.
  bool ends_mpi = false;  ///< Whether the MPI that we started is to be finalised at exit.
  int duplicate_key = MPI_KEYVAL_INVALID;
  std::atomic<std::thread::id> leaver{};  ///< The thread that is ending the interpreter.
};

/// Never destroyed: objects that Python frees last still take a turn.
Session& session() {
  static auto* const one = new Session;
  return *one;
}

bool asks(int (*question)(int*)) {
  int answer = 0;
  question(&answer);
  return answer != 0;
}

void end_mpi() {
  if (session().ends_mpi && !asks(MPI_Finalized)) MPI_Finalize();
}

/// Whoever wants other ranks has started MPI by importing mpi4py, or may yet, under a launcher.
void start_mpi() {
  std::optional<LoneStart> alone;
  if (!session().launch.joinable) alone.emplace();
  int provided = 0;
  if (MPI_Init_thread(nullptr, nullptr, MPI_THREAD_SERIALIZED, &provided) != MPI_SUCCESS) {
    throw Error("MPI did not start");
  }
  // Handlers run in reverse order, so MPI outlives a petsc4py or an mpi4py that is imported later.
  const PyGILState_STATE gil = PyGILState_Ensure();
  Py_AtExit(end_mpi);
  PyGILState_Release(gil);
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

/// An Open MPI that was loaded with RTLD_GLOBAL receives the calls that are meant for another MPI.
void refuse_another_mpi() {
#ifndef OPEN_MPI
  std::array<char, MPI_MAX_LIBRARY_VERSION_STRING> version{};
  int length = 0;
  MPI_Get_library_version(version.data(), &length);
  if (!std::string_view(version.data()).starts_with("Open MPI")) return;
  throw Error(message("this process has loaded Open MPI, but sknr has ", mpi_family,
                      "; build sknr from source with that Open MPI, or use ", mpi_family,
                      " alone"));
#endif
}

/// Open MPI counts its communicators from 0, and MPICH marks them in the highest byte.
bool is_of_another_mpi(MPI_Fint handle) {
  const auto is_marked = [](MPI_Fint number) { return number < 0 || number >= 1 << 24; };
  return is_marked(handle) != is_marked(MPI_Comm_c2f(MPI_COMM_WORLD));
}

void start() {
  if (!session().runtime) refuse_another_mpi();
  if (asks(MPI_Finalized) || is_leaving()) throw Error("MPI has been finalised");
  if (session().runtime) return;
  if (!asks(MPI_Initialized)) start_mpi();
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

/// The package has no keywords for how a file is read.
std::string as_keyword(const std::string& name) {
  const bool is_keyword = find_setting(name) != nullptr || find_gromov_setting(name) != nullptr ||
                          name == "threshold" || name == "resume" || name == "grid" ||
                          name == "spacing" || name == "debias";
  return is_keyword ? Spelling::plain(name) : "the command's --" + name;
}

bool holds_gil() {
#ifdef Py_LIMITED_API
  // From Python 3.12, where the stable ABI begins for us, only a holder has a current state.
  return PyThreadState_GetDict() != nullptr;
#else
  return PyGILState_Check() != 0;
#endif
}

}  // namespace

// The GIL goes first and comes back last, because the thread whose turn it is may ask for it.
Turn::Turn() : released_(holds_gil() ? PyEval_SaveThread() : nullptr) {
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

Call::Call() : spelling_(as_keyword) { start(); }

// Duplicating is collective, and ranks drop their couplings at different times. So the duplicate
// lives as long as the user's communicator does, and every rank agrees on whether there is one.
Communicator communicator(CommHandle handle) {
  if (handle && is_of_another_mpi(*handle)) {
    throw InputError(message("comm: mpi4py uses another MPI than sknr, which has ", mpi_family));
  }
  MPI_Comm comm = handle ? MPI_Comm_f2c(*handle) : MPI_COMM_SELF;
  if (comm == MPI_COMM_WORLD && !session().launch.indirect) {
    int size = 1;
    MPI_Comm_size(comm, &size);
    if (const auto complaint = session().launch.complaint(size)) throw InputError(*complaint);
  }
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
  const bool failed = session().launch.has_company() && PySys_GetObject("last_value") != nullptr;
  session().ends_mpi = !failed;
  const Turn turn;
  session().runtime.reset();
}

}  // namespace sknr::python
