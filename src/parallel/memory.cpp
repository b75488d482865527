#include "parallel/memory.hpp"

#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <filesystem>
#include <fstream>
#include <limits>
#include <optional>
#include <string>

#include "parallel/communicator.hpp"
#include "sknr/runtime.hpp"

namespace sknr {
namespace {

constexpr Index kibibyte = 1024;
constexpr Index mebibyte = kibibyte * kibibyte;

/// The number after `key` in a file of the kernel's, or its first number if the key is empty.
std::optional<Index> read_number(const std::filesystem::path& path, const std::string& key = {}) {
  std::ifstream file(path);
  for (std::string word; !key.empty() && file >> word && word != key;) {
  }
  Index value = 0;
  return file >> value ? std::optional(value) : std::nullopt;
}

/// What is left under the limits of a control group and of its ancestors. The page cache counts as
/// free, since the kernel gives it up first.
Index room_in_group(const std::filesystem::path& mount, std::filesystem::path group, bool unified) {
  Index room = std::numeric_limits<Index>::max();
  for (;; group = group.parent_path()) {
    const std::filesystem::path folder = mount / group.relative_path();
    const auto limit = read_number(folder / (unified ? "memory.max" : "memory.limit_in_bytes"));
    if (limit) {
      const auto held = read_number(folder / "memory.stat", unified ? "anon" : "total_rss");
      room = std::min(room, *limit - held.value_or(0));
    }
    if (!group.has_relative_path()) return room;
  }
}

Index free_on_node() {
  const auto available = read_number("/proc/meminfo", "MemAvailable:");
  Index room = available ? *available * kibibyte : sysconf(_SC_PHYS_PAGES) * getpagesize() / 2;
  std::ifstream groups("/proc/self/cgroup");
  for (std::string line; std::getline(groups, line);) {
    const std::string group = line.substr(line.find(':', line.find(':') + 1) + 1);
    if (line.starts_with("0::")) {
      room = std::min(room, room_in_group("/sys/fs/cgroup", group, true));
    } else if (line.find(":memory:") != std::string::npos) {
      room = std::min(room, room_in_group("/sys/fs/cgroup/memory", group, false));
    }
  }
  return room;
}

}  // namespace

Index resident_bytes() {
  const auto resident = read_number("/proc/self/status", "VmRSS:");
  return resident ? *resident * kibibyte : peak_resident_bytes();
}

Index peak_resident_bytes() {
  // getrusage also counts what the parent held before exec, so it is the second choice.
  if (const auto peak = read_number("/proc/self/status", "VmHWM:")) return *peak * kibibyte;
  rusage usage{};
  getrusage(RUSAGE_SELF, &usage);
  return usage.ru_maxrss * kibibyte;
}

Index available_memory(MPI_Comm comm, std::optional<Index> memory) {
  const Communicator ranks(comm);
  if (memory) return ranks.min(*memory - resident_bytes());
  return ranks.min(free_on_node() / 10 * 9 / ranks.ranks_on_this_node());
}

void Arena::Unmap::operator()(std::byte* pages) const { munmap(pages, bytes); }

std::byte* Arena::allocate(Index bytes) {
  constexpr Index line = 64;
  bytes = (bytes + line - 1) / line * line;
  const auto fits = [&](std::size_t chunk, Index offset) {
    return chunk < chunks_.size() && offset + bytes <= chunks_[chunk].get_deleter().bytes;
  };
  if (!fits(current_, offset_)) {
    std::size_t next = current_ + 1;
    while (next < chunks_.size() && !fits(next, 0)) ++next;
    if (next >= chunks_.size() && !grow(bytes)) return nullptr;
    current_ = std::min(next, chunks_.size() - 1);
    offset_ = 0;
  }
  used_ += bytes;
  offset_ += bytes;
  return chunks_[current_].get() + offset_ - bytes;
}

void Arena::clear() {
  used_ = 0;
  current_ = 0;
  offset_ = 0;
}

bool Arena::grow(Index bytes) {
  // Chunks double, so a small problem takes little, and a large one wastes little at the seams.
  const Index size = std::min(std::max({4 * bytes, mapped_, mebibyte}), budget_ - mapped_);
  if (size < bytes) return false;
  void* pages = mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (pages == MAP_FAILED) return false;
#ifdef MADV_HUGEPAGE
  madvise(pages, size, MADV_HUGEPAGE);
#endif
  chunks_.emplace_back(static_cast<std::byte*>(pages), Unmap{size});
  mapped_ += size;
  return true;
}

}  // namespace sknr
