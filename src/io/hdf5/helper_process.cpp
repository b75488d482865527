#include "io/hdf5/helper_process.hpp"

#include <dlfcn.h>
#include <fcntl.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <cstring>
#include <system_error>

#include "io/text.hpp"

namespace sknr::io::hdf5 {
namespace {

namespace fs = std::filesystem;

/// Beside the file that this code was loaded from: Python's module, or else the program.
fs::path find_helper() {
  std::error_code ignored;
  Dl_info loaded{};
  const bool named = ::dladdr(reinterpret_cast<void*>(&find_helper), &loaded) != 0;
  const fs::path own = named ? loaded.dli_fname : "";
  // A program's name there is whatever it was called by.
  const bool module = own.extension() == ".so" || !fs::exists("/proc/self/exe", ignored);
  return fs::canonical(module ? own : "/proc/self/exe", ignored).replace_filename("sknr-hdf5");
}

[[noreturn]] void cannot_start(std::string_view cause) {
  throw Error(message("HDF5 files are read by ", printable(find_helper().string()),
                      ", which cannot be started: ", cause));
}

/// Returns errno, or 0.
int spawn(const Location& location, int socket, pid_t& process) {
  posix_spawn_file_actions_t files;
  posix_spawn_file_actions_init(&files);
  posix_spawn_file_actions_adddup2(&files, socket, STDIN_FILENO);
  posix_spawn_file_actions_addopen(&files, STDOUT_FILENO, "/dev/null", O_WRONLY, 0);
  posix_spawn_file_actions_adddup2(&files, STDOUT_FILENO, STDERR_FILENO);

  // Terminals and schedulers signal every process of a job. What follows is for the rank to decide.
  sigset_t blocked;
  sigemptyset(&blocked);
  for (const int signal : {SIGHUP, SIGINT, SIGTERM, SIGUSR1, SIGUSR2}) sigaddset(&blocked, signal);
  posix_spawnattr_t attributes;
  posix_spawnattr_init(&attributes);
  posix_spawnattr_setsigmask(&attributes, &blocked);
  posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGMASK);

  Names words{find_helper(), location.path, location.part};
  const std::array<char*, 4> arguments{words[0].data(), words[1].data(), words[2].data(), nullptr};
  // A parallel HDF5 loads MPI, whose UCX would spend a good part of a second on hooks for memory.
  std::string no_hooks = "UCX_MEM_EVENTS=no";
  std::vector<char*> environment{no_hooks.data()};
  for (char** setting = environ; *setting != nullptr; ++setting) environment.push_back(*setting);
  environment.push_back(nullptr);
  const int code = posix_spawn(&process, arguments[0], &files, &attributes, arguments.data(),
                               environment.data());
  posix_spawnattr_destroy(&attributes);
  posix_spawn_file_actions_destroy(&files);
  return code;
}

}  // namespace

HelperProcess::HelperProcess(const Location& location) {
  std::array<int, 2> ends{};
  if (::socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends.data()) != 0) {
    cannot_start(std::generic_category().message(errno));
  }
  socket_ = ends[0];
  const int code = spawn(location, ends[1], process_);
  ::close(ends[1]);
  if (code == 0) return;
  ::close(socket_);
  cannot_start(std::generic_category().message(code));
}

HelperProcess::~HelperProcess() {
  stop();
  ::close(socket_);
}

void HelperProcess::stop() {
  if (process_ == 0) return;
  ::shutdown(socket_, SHUT_RDWR);  // Closing would not do if a fork of this process has a copy.
  while (::waitpid(process_, &status_, 0) < 0 && errno == EINTR) continue;
  process_ = 0;
}

void HelperProcess::explain_death() {
  stop();
  constexpr int loader_failed = 127;
  if (WIFEXITED(status_) && WEXITSTATUS(status_) == loader_failed) {
    cannot_start("a library that it needs is missing");
  }
  const int signal = WIFSIGNALED(status_) ? WTERMSIG(status_) : 0;
  if (signal == SIGPROF) refuse("is damaged: the HDF5 library never finishes reading it");
  if (signal == SIGKILL) refuse("its reader was killed, most likely for lack of memory");
  refuse("is damaged: it crashes the HDF5 library",
         signal == 0 ? "" : message(" (", ::strsignal(signal), ')'));
}

}  // namespace sknr::io::hdf5
