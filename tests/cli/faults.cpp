// Makes the process that preloads it fail, where it writes below the folder FAULT_FOLDER:
//   FAULT_ROOM=N          the disk is full once the process has written N bytes there
//   FAULT_KILL_AT=N       the process is killed in place of its Nth rename there, from 1
//   FAULT_TRACE=1         each read or write at an offset there is told on standard error
#undef _FORTIFY_SOURCE  // It would define some of the functions that are replaced here.

#include <dlfcn.h>
#include <sys/uio.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <filesystem>
#include <span>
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

std::string path_of(int descriptor) {
  std::error_code ignored;
  return std::filesystem::read_symlink("/proc/self/fd/" + std::to_string(descriptor), ignored);
}

/// Returns `count`, the outcome of a read or a write.
ssize_t traced(const char* verb, int descriptor, off_t offset, ssize_t count) {
  static const bool traces = setting("FAULT_TRACE") > 0;
  if (!traces || count <= 0) return count;
  const std::string path = path_of(descriptor);
  if (is_watched(path)) {
    std::fprintf(stderr, "process %d %s %zd bytes at %ld of %s\n", getpid(), verb, count,
                 static_cast<long>(offset), path.c_str());
  }
  return count;
}

/// Shortens `count` to what still fits. Returns false, with errno set, if nothing does.
bool make_room(int descriptor, size_t& count) {
  static long room = setting("FAULT_ROOM");
  if (room < 0 || count == 0 || !is_watched(path_of(descriptor))) return true;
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
  if (!make_room(descriptor, count)) return -1;
  return traced("writes", descriptor, offset, next(descriptor, bytes, count, offset));
}

/// As OMPIO writes.
extern "C" ssize_t pwritev(int descriptor, const iovec* parts, int count, off_t offset) {
  ssize_t total = 0;
  for (const iovec& part : std::span(parts, count)) {
    const ssize_t written = pwrite(descriptor, part.iov_base, part.iov_len, offset + total);
    if (written < 0) return total > 0 ? total : -1;
    total += written;
    if (static_cast<size_t>(written) < part.iov_len) break;
  }
  return total;
}

extern "C" ssize_t pread(int descriptor, void* bytes, size_t count, off_t offset) {
  static const auto next = original(pread, "pread");
  return traced("reads", descriptor, offset, next(descriptor, bytes, count, offset));
}

extern "C" int rename(const char* from, const char* to) noexcept {
  static const auto next = original(rename, "rename");
  static long remaining = setting("FAULT_KILL_AT");
  if (is_watched(to) && --remaining == 0) raise(SIGKILL);
  return next(from, to);
}
// NOLINTEND(readability-inconsistent-declaration-parameter-name)
