// Makes the process that preloads it fail, where it writes below the folder FAULT_FOLDER:
//   FAULT_ROOM=N          the disk is full once the process has written N bytes there
//   FAULT_KILL_AT=N       the process is killed in place of its Nth rename there, from 1
//   FAULT_WRITERS=1       each write there is told on standard error, with the process's id
#undef _FORTIFY_SOURCE  // It would define some of the functions that are replaced here.

#include <dlfcn.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <filesystem>
#include <string>

namespace {

long setting(const char* name) {
  const char* const value = std::getenv(name);
  return value != nullptr ? std::atol(value) : -1;
}

bool is_watched(const std::string& path) {
  const char* const folder = std::getenv("FAULT_FOLDER");
  return folder != nullptr && path.starts_with(folder);
}

/// Shortens `count` to what still fits. Returns false, with errno set, if nothing does.
bool make_room(int descriptor, size_t& count) {
  static long room = setting("FAULT_ROOM");
  static const bool tells = setting("FAULT_WRITERS") > 0;
  if ((room < 0 && !tells) || count == 0) return true;
  std::error_code ignored;
  const std::string link = "/proc/self/fd/" + std::to_string(descriptor);
  const std::string path = std::filesystem::read_symlink(link, ignored);
  if (!is_watched(path)) return true;
  if (tells) std::fprintf(stderr, "process %d writes to %s\n", getpid(), path.c_str());
  if (room < 0) return true;
  count = std::min(count, static_cast<size_t>(room));
  room -= static_cast<long>(count);
  if (count == 0) errno = ENOSPC;
  return count > 0;
}

template <class Function>
Function* original(Function* /*replacement*/, const char* name) {
  return reinterpret_cast<Function*>(dlsym(RTLD_NEXT, name));
}

}  // namespace

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): the C library's are reserved.
extern "C" ssize_t write(int descriptor, const void* bytes, size_t count) {
  static const auto next = original(write, "write");
  return make_room(descriptor, count) ? next(descriptor, bytes, count) : -1;
}

extern "C" ssize_t pwrite(int descriptor, const void* bytes, size_t count, off_t offset) {
  static const auto next = original(pwrite, "pwrite");
  return make_room(descriptor, count) ? next(descriptor, bytes, count, offset) : -1;
}

extern "C" int rename(const char* from, const char* to) noexcept {
  static const auto next = original(rename, "rename");
  static long remaining = setting("FAULT_KILL_AT");
  if (is_watched(to) && --remaining == 0) raise(SIGKILL);
  return next(from, to);
}
// NOLINTEND(readability-inconsistent-declaration-parameter-name)
