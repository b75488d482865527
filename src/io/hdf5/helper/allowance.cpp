#include "io/hdf5/helper/allowance.hpp"

#include <sys/resource.h>
#include <sys/time.h>
#include <unistd.h>

#include <algorithm>
#include <fstream>

namespace sknr::io::hdf5 {
namespace {

// Each is ten times or more what sound files take, even gzipped ones in tiny chunks.
constexpr double base_seconds = 3;
constexpr double seconds_per_file_byte = 1 / 500e6;  // For walking the indices of chunks.
constexpr double seconds_per_data_byte = 1 / 4e6;
constexpr double base_memory = 1e9;
constexpr double memory_per_file_byte = 4;  // Strings of variable length count as pointers in data.
constexpr double memory_per_data_byte = 32;

void set_timer(double seconds) {
  const auto microseconds = static_cast<long long>(1e6 * std::min(seconds, 1e8));
  itimerval timer{};
  timer.it_value.tv_sec = microseconds / 1'000'000;
  timer.it_value.tv_usec = microseconds % 1'000'000;
  ::setitimer(ITIMER_PROF, &timer, nullptr);
}

/// The first call starts from the address space in use. A limit of the user's own is kept.
void allow_memory(double bytes) {
  static rlimit inherited{};
  static double allowed = [] {
    ::getrlimit(RLIMIT_AS, &inherited);
    double pages = 0;
    const bool known = static_cast<bool>(std::ifstream("/proc/self/statm") >> pages);
    return known ? pages * ::sysconf(_SC_PAGESIZE) + base_memory : 1e18;
  }();
  allowed = std::min(allowed + bytes, 1e18);
  const rlimit limit{std::min(static_cast<rlim_t>(allowed), inherited.rlim_cur),
                     inherited.rlim_max};
  ::setrlimit(RLIMIT_AS, &limit);
}

}  // namespace

void begin_request(double file_bytes) {
  set_timer(base_seconds + seconds_per_file_byte * file_bytes);
  allow_memory(memory_per_file_byte * file_bytes);
}

void allow(double bytes) {
  itimerval timer{};
  ::getitimer(ITIMER_PROF, &timer);
  set_timer(timer.it_value.tv_sec + 1e-6 * timer.it_value.tv_usec + seconds_per_data_byte * bytes);
  allow_memory(memory_per_data_byte * bytes);
}

}  // namespace sknr::io::hdf5
