#include "support/memory.hpp"

#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <new>
#include <optional>
#include <utility>

#include "support/control_groups.hpp"

namespace sknr {
namespace {

constexpr Index kibibyte = 1024;
constexpr Index mebibyte = kibibyte * kibibyte;

constexpr std::align_val_t cache_line{64};
/// Less saves a little more memory, and costs page faults for vectors that come and go.
constexpr std::size_t least_mapped = 2 * mebibyte;

/// Null if there are none.
void* try_lines(std::size_t bytes) {
  if (bytes < least_mapped) return ::operator new(bytes, cache_line, std::nothrow);
  void* pages = mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (pages == MAP_FAILED) return nullptr;
#ifdef MADV_HUGEPAGE
  madvise(pages, bytes, MADV_HUGEPAGE);
#endif
  return pages;
}

}  // namespace

void* allocate_lines(std::size_t bytes) {
  if (void* lines = try_lines(bytes)) return lines;
  throw std::bad_alloc();
}

void free_lines(void* lines, std::size_t bytes) {
  bytes < least_mapped ? ::operator delete(lines, cache_line) : void(munmap(lines, bytes));
}

Index free_on_node(const std::filesystem::path& root) {
  const auto available = read_number(root / "proc/meminfo", "MemAvailable:");
  const Index free =
      available ? *available * kibibyte : sysconf(_SC_PHYS_PAGES) * getpagesize() / 2;
  return std::max<Index>(std::min(free, memory_quota(root)), 0);
}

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

void Arena::Unmap::operator()(std::byte* pages) const { free_lines(pages, bytes); }

std::byte* Arena::allocate(Index bytes) {
  bytes = whole_lines(bytes);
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

bool Arena::set_aside(Index bytes) {
  aside_ = std::max<Index>(0, bytes - budget_.spare);
  for (; !chunks_.empty() && mapped_ + aside_ > budget_.bytes; chunks_.pop_back()) {
    mapped_ -= chunks_.back().get_deleter().bytes;
  }
  return aside_ <= budget_.bytes;
}

bool Arena::grow(Index bytes) {
  // Chunks double, so a small problem takes little, and a large one wastes little at the seams.
  // Their pages count as free until they are filled, so they stay small beside the reserve.
  constexpr Index largest_chunk = 64 * mebibyte;
  const Index size = std::min(std::max(4 * bytes, std::clamp(mapped_, mebibyte, largest_chunk)),
                              budget_.bytes - aside_ - mapped_);
  if (size < bytes) return false;
  if (budget_.reserve && size >= largest_chunk && free_on_node() - size < *budget_.reserve) {
    budget_.spare += std::exchange(budget_.bytes, mapped_ + aside_) - mapped_ - aside_;
    return false;
  }
  void* pages = try_lines(size);
  if (pages == nullptr) return false;
  chunks_.emplace_back(static_cast<std::byte*>(pages), Unmap{size});
  mapped_ += size;
  return true;
}

}  // namespace sknr
